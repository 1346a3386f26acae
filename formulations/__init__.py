"""The built-in formulations. wecbench finds them through entry points, like anyone else's."""
