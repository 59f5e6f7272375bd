import re

import pytest

from monitor import InputError
from monitor.desk.config import ModelSettings
from monitor.files.config_file import ConfigFile
from monitor.products.terms import InstrumentConfig


def read(tmp_path, text):
    (tmp_path / "varmon.toml").write_text(text)
    file = ConfigFile.read(tmp_path / "varmon.toml")
    return file.model_settings(), file.instruments


def test_models_levels_and_instruments(tmp_path):
    text = 'models = ["hs"]\nlevels = [0.95]\n[instruments."EUR/USD"]\nreturns = "simple"'
    assert read(tmp_path, text) == (
        ModelSettings(("hs",), (0.95,)),
        {"EUR/USD": InstrumentConfig("simple")},
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '# modles = []\nmodles = ["hs"]',
            'line 2, modles: unknown key "modles"; did you mean "models"?',
        ),
        (
            '\nmodels = ["gjr-tt"]',
            'line 2, models: model "gjr-tt": unknown name "gjr-tt"; did you mean "gjr-t"?',
        ),
        ("levels = [99]", "line 1, levels: level 99:"),
        ('levels = "0.99"', "line 1, levels: expected array, got str"),
        ("models = []", "at least one model"),
        ("refit_delay = 2", "line 1, refit_delay: refit_delay is 0 or 1"),
        (
            '[instruments.A]\nreturns = "log"\n[instruments.B]\nreturns = "diff"',
            'line 4, instruments.B.returns: unknown kind of returns "diff"',
        ),
        (
            '[instruments.A]\nreturn = "log"',
            'line 2, instruments.A.return: unknown key "return"; did you mean "returns"?',
        ),
        (
            '[[feeds]]\nkey = "k"\ndate_format = "%d/%d/%Y"',
            "line 1, feeds: %d/%d/%Y is not a format such as %d/%m/%Y",
        ),
        ('[[feeds]]\nkey = "k"\ndate_format = "%Q"', "%Q is not a format"),
        ("refit_every =\xa020", "column 14); remove or retype the no-break space"),
        ("\ndesk = \u201cmain\u201d", "retype the left double quotation mark"),
        ("```toml\nrefit_every = 20\n```", "remove or retype the grave accent"),
        ("# old Mac\rrefit_delay = 2\r", "line 2, refit_delay"),
        ("models = [", "varmon.toml: "),
    ],
)
def test_a_mistake_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, text)
