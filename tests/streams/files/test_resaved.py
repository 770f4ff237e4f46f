"""Files that a spreadsheet, an editor or a script has saved again."""

from datetime import date

import pytest

from engine.delivery.periods import Days
from engine.errors import InputError
from streams.config.load import load_config
from streams.files.load import read_load
from streams.files.replay import replay
from streams.files.sensitivities import read_sensitivities
from tests.support.processes import invoke
from tests.support.samples import at


def test_sensitivities_net_through_a_no_break_space(write, config):
    path = write(
        "risk_class,measure,bucket,name,tenor,location,amount",
        "commodity,delta,3,DE peak,1,North Sea,100",
        "commodity,delta,3,DE\xa0peak,1,North  Sea,-70",
    )
    assert list(read_sensitivities(path, config()).sensitivities.values()) == [30]


def test_load_with_excel_day_numbers_beside_a_time_column(write, config):
    path = write("date,time,meter,kW", "45363,12:00,Hall 1,1000", "45363,13:00,Hall\xa01,2000")
    load = read_load(path, config())
    assert load.starts.tolist() == [at("11:00", "2024-03-12"), at("12:00", "2024-03-12")]
    assert load.mw.tolist() == [1, 2]


def test_xml_is_read_in_the_code_page_that_it_declares(write, config):
    path = write(
        '<?xml version="1.0" encoding="ISO-8859-2"?>',
        "<Acknowledgement_MarketDocument><Reason><text>błąd</text></Reason></Acknowledgement_MarketDocument>",
        encoding="iso-8859-2",
    )
    with pytest.raises(InputError, match="ENTSO-E answered 'błąd'"):
        read_load(path, config())


def test_a_column_of_remarks_is_no_series(write, config, caplog):
    path = write("date,TTF,Remarks", "2024-12-12,41.25,checked", "2024-12-13,42.5,2")
    lines = replay([path], config(), Days(date(2024, 1, 1), date(2025, 1, 1)), closes=False)
    assert [raw.split(b'"instrument":')[1] for *_, raw in lines] == [
        b'"TTF","price":41.25}',
        b'"TTF","price":42.5}',
    ]
    assert "'Remarks', is not read" in caplog.text


def test_omie_as_a_spreadsheet_writes_it(write):
    path = write("sep=;", "MARGINALPDBC;", "2024.0;10.0;25.0;1.0;87.5;80.25;", "*")
    assert "ES,2024-10-24T22:00Z,60,80.25" in invoke("prices", path)
    with pytest.raises(InputError, match="line 2: a row is year;month"):
        invoke("prices", write("MARGINALPDBC;", "Total;;;;87.5;80.25;", "*"))


def test_an_array_of_events_is_not_mistaken_for_prices(write, config):
    path = write("[", '  {"date": "2024-12-12", "type": "close"}', "]", encoding="utf-8-sig")
    with pytest.raises(InputError, match="one object per line"):
        replay([path], config(), Days(date(2024, 1, 1), date(2025, 1, 1)))


@pytest.mark.parametrize(
    ("line", "cause"),
    [("window =\xa0250", "no-break space"), ("model = \u201cnormal\u201d", "straight quotes")],
)
def test_what_a_word_processor_does_to_the_configuration_is_named(write, line, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        load_config(write("week = 5", line, name="wattrisk.toml"), {})
