"""The paper's rules in a form that the methods do not recognize, to test their general kernels."""

import rumorjax as rj


def untuned(model):
    """The same process, with one more state that no node ever enters."""
    return rj.Model([*model.states, "unused"], model.rules, model.informed)


RUMOR = untuned(rj.models.rumor)
