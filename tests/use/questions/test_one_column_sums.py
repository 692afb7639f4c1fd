"""A sum of one column depends on its margin alone."""

import gofcore as gc


def test_every_copula_gives_one_cost_and_the_answer_says_what_it_rests_on():
    table = gc.read_table("sample:claims_with_limits")
    claims = gc.prepare(table, columns=["loss", "alae"], at_least={"loss": "limit"})
    costs = gc.layer_cost(claims, ["gumbel", "clayton"], {"loss": 1}, 500_000, 500_000, rng=1)
    assert costs.cost[0] == costs.cost[1]
    assert "if a censored value may equal its limit" in costs.summary
    assert costs.headline.low < 3841 < costs.headline.high
    assert "on loss alone" in costs.summary
    assert "not the copula" in costs.summary

    beyond = gc.layer_cost(claims, "gumbel", {"loss": 1}, 2_500_000, 500_000, rng=1)
    assert "censored rows may reach it" in beyond.warnings[0]
    assert "the data agree" not in beyond.summary
