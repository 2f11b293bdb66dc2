"""A predictive model as data, format 1. docs/plausibility.md describes the file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fluewatch.plant.fields import Model, Positive, Text

Method = Literal["blend", "regression", "network", "trees"]
MOST_INPUTS = 40
LEAF = -1


class Input(Model):
    name: Text
    lowest: float  # with the highest, its operating range (C.3.2.1 b)
    highest: float
    mean: float
    scale: Positive


class Pair(Model):
    """Over a day, the second input reads `offset` over the first, give or take `tolerance`."""

    first: int
    second: int
    offset: float
    tolerance: Positive


class Tree(Model):
    """Each list has an entry for each node. A leaf's `value` is its share of the prediction."""

    input: list[int]  # one past the last input is the row's position in time
    threshold: list[float]
    left: list[int]
    right: list[int]
    value: list[float]

    @model_validator(mode="after")
    def _leads_to_leaves(self) -> Self:
        nodes = len(self.value)
        if not nodes or any(len(column) != nodes for _, column in self):
            raise ValueError("should have lists of one length")
        for node, children in enumerate(zip(self.left, self.right, strict=True)):
            if children != (LEAF, LEAF) and not all(node < child < nodes for child in children):
                raise ValueError("should have children that follow their parents")
        return self


class Network(Model):
    """One hidden layer of tanh units."""

    weights: list[list[float]]  # inputs x units
    biases: list[float]
    output_weights: list[float]


class ModelFile(Model):
    """The prediction is the sum of the intercept, the polynomial, the network and the trees."""

    format: Literal[1]
    method: Method
    target: Text
    inputs: Annotated[list[Input], Field(min_length=1, max_length=MOST_INPUTS)]
    lowest: float  # no prediction leaves the range of the target
    highest: float
    intercept: float
    polynomial: list[float]  # each scaled input, then each product of two; or empty
    network: Network | None
    trees: list[Tree]
    rows: Annotated[list[list[float]], Field(min_length=2)]  # it learnt from; the target is last
    pairs: list[Pair] = Field(default_factory=list)  # that measure the same thing (C.3.2.1 f)

    @model_validator(mode="after")
    def _fits_its_inputs(self) -> Self:
        count, network = len(self.inputs), self.network
        fits = [
            len(self.polynomial) in (0, count * (count + 3) // 2),
            all(len(row) == count + 1 for row in self.rows),
            all(0 <= index < count for pair in self.pairs for index in (pair.first, pair.second)),
            all(0 <= index <= count for tree in self.trees for index in tree.input),
        ]
        if network:
            layers = (*network.weights, network.output_weights)
            fits.append(len(network.weights) == count)
            fits.append(all(len(each) == len(network.biases) for each in layers))
        if not all(fits):
            raise ValueError("its parts do not fit its number of inputs")
        return self
