"""What the lessons' own code prints. nbval ties the stored text to the code; this, to the truth."""

import pytest
from support import LESSONS
from support.running import read

EXPECTED = {
    "11": ["40 to 80: 1.976", "still empty: True"],
    "12": ["mode  6:  1.8249", "beta = 0.064486", "beta = 0.06431, from mode 4"],
    "13": [
        "20 steps: p = 0.224803",
        "100 steps: p = 0.308083",
        "200 steps: p = 0.507241",
        "600 steps: p = 0.437735",
        "0.5: period 62.5",
        "above 24.425",
        "growth 0.04144",
    ],
    "14": ["Pbar_1*Pbar_2*(b_2 + beta*k**2)*(d_1 + delta*k**2)"],
}


@pytest.mark.parametrize("number", EXPECTED)
def test_a_lesson_prints_the_known_values(number):
    (path,) = [path for path in LESSONS if path.stem.startswith(number)]
    outputs = [output for cell in read(path).cells for output in cell.get("outputs", [])]
    printed = "".join(o.get("text") or o.data["text/plain"] for o in outputs)
    assert [text for text in EXPECTED[number] if text not in printed] == []
