"""Assertions on concrete states: building the states of one, and checking a state against one."""
