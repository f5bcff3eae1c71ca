"""Train METHOD 1 on every reference plot and write formats/weights.json."""

from lidartrees.formats.weights import WEIGHTS, save_weights

from .examples import make_examples
from .fit import SEED, fit_model

if __name__ == "__main__":
    save_weights(fit_model(make_examples(SEED), SEED))
    print(f"Wrote {WEIGHTS}")
