"""Make up a fashion shop, ten weeks before its season ends:  python -m examples.make_season"""

from __future__ import annotations

from pathlib import Path

from bench import sizes

HERE = Path(__file__).parent


def main() -> None:
    season, orders = sizes.opened(sizes.Shop(styles=24, rate=5, seed=7))
    orders().write_csv(HERE / "season-orders.csv")
    season.stock().write_csv(HERE / "season-stock.csv")


if __name__ == "__main__":
    main()
