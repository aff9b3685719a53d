import io

import pytest
import typst
from pypdf import PdfReader

from sightplan.writers.report.fonts import fonts

NAMES = {
    "NotoSans": "Łódź Đường Αθήνα Невский €",
    "Arabic": "الحمراء",
    "Armenian": "Երևան",
    "Bengali": "ঢাকা",
    "CJK": "王府井 臺北 しぶや 세종대로",
    "Devanagari": "दिल्ली",
    "Emoji": "📷",
    "Ethiopic": "አዲስ",
    "Georgian": "თბილისი",
    "Gujarati": "સુરત",
    "Gurmukhi": "ਜਲੰਧਰ",
    "Hebrew": "דיזנגוף",
    "Kannada": "ಮೈಸೂರು",
    "Khmer": "ភ្នំពេញ",
    "Lao": "ວຽງຈັນ",
    "Malayalam": "കൊച്ചി",
    "Myanmar": "ရန်ကုန်",
    "Oriya": "କଟକ",
    "Sinhala": "කොළඹ",
    "Tamil": "சென்னை",
    "Telugu": "తిరుపతి",
    "Thai": "กรุงเทพ",
}


def typeset(name):
    """PDF/A forbids the box that stands for a missing glyph."""
    source = f'#set text(font: "Noto Sans")\n{name} #text(weight: 600)[{name}]'
    return typst.compile(source.encode(), font_paths=fonts(), pdf_standards="a-2b", timestamp=0)


@pytest.mark.parametrize("family", NAMES)
def test_a_name_in_each_promised_script_has_its_glyphs(family):
    (page,) = PdfReader(io.BytesIO(typeset(NAMES[family]))).pages
    assert any(family in font["/BaseFont"] for font in page["/Resources"]["/Font"].values())


def test_a_missing_glyph_would_be_noticed():
    with pytest.raises(typst.TypstError, match="could not be displayed"):
        typeset("ལྷ་ས")
