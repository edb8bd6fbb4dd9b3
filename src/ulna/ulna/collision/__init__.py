"""Keeps an arm from hitting itself or what is around it. The geometry is coal's."""
