"""The interface of a view monoid, and the rules that hold in every one."""
