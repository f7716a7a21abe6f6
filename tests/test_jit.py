from calibgym import jit


def cached_name(**constants):
    module = {"__name__": "kernels", **constants}
    exec(compile("def gap(x):\n    return x > SAME", __file__, "exec"), module)
    return jit.inner_kernel(module["gap"]).__qualname__


def test_a_kernel_is_cached_under_another_name_when_a_number_that_it_imports_changes():
    assert cached_name(SAME=0.5) == cached_name(SAME=0.5) != cached_name(SAME=0.25)
