from datetime import date

import pytest

from drivers.reading import Claim
from importer.clinic import identity
from importer.clinic.patient import Patient, display_name

BORN = date(1950, 1, 2)
ANNA = Patient("0012", "Müller^Anna", "NORTH", BORN)


@pytest.mark.parametrize(
    ("stated", "known"),
    [
        ("MÜLLER, ANNA", "Müller^Anna"),
        ("anna muller", "Müller^Anna"),
        ("Mueller, Anna", "Müller^Anna"),
        ("Mu\u0308ller^Anna", "Mueller^Anna"),
        ("Anna^Müller", "Müller^Anna"),
        ("Müller, Anna", "Müller^Anna^Maria^Dr"),
        ("Müller, Anna Maria", "Müller^Anna"),
        ("STRAUSS, JORG", "Strauß^Jörg"),
        ("Soren Lokke", "Løkke^Søren"),
        ("LUKASZ WALESA", "Wałęsa^Łukasz"),
        ("ISIK, ILKER", "Işık^İlker"),
        ("Nguyen Thi Dao", "Nguyễn^Thị Đào"),
        ("OBrien, Sean", "O’Brien^Seán"),
        ("O´Brien, Sean", "O'Brien^Sean"),
        ("Vandyk, Jan", "van Dyk^Jan"),
        ("Smith Jones, Mary Ann", "Smith-Jones^Mary-Ann"),
        ("ΠΑΠΑΣ, ΓΙΩΡΓΟΣ", "Παπάς^Γιώργος"),
        ("СЕМЕНОВ ПЕТР", "Семёнов^Пётр"),
        ("山田\u3000太郎", "Yamada^Taro=山田^太郎=やまだ^たろう"),
        ("ﾔﾏﾀﾞ ﾀﾛｳ", "Yamada^Taro=山田^太郎=やまだ^たろう"),
        ("ＹＡＭＡＤＡ ＴＡＲＯ", "Yamada^Taro=山田^太郎"),
        ("王 明", "王^明"),
        ("محمد علي", "عَلِي^مُحَمَّد"),
        ("किरण शर्मा", "शर्मा^किरण"),
        ("Sukarno", "Sukarno"),
    ],
)
def test_another_spelling_is_the_same_name(stated, known):
    assert not identity.names_differ(stated, known)
    assert identity.names_agree(stated, known)


@pytest.mark.parametrize(
    ("stated", "known"),
    [
        ("Müller", "Müller^Anna"),
        ("van Dyk", "van Dyk^Jan"),
        ("Müller, A", "Müller^Anna"),
        ("A. M.", "Müller^Anna"),
        ("Müller, Anna", "Müller^A"),
        ("Müller, Anna M", "Müller^Anna^Maria"),
        ("山田太郎", "山田^太郎"),
        ("Müller, Anna", ""),
        ("---", "Müller^Anna"),
    ],
)
def test_part_of_a_name_neither_contradicts_nor_identifies(stated, known):
    assert not identity.names_differ(stated, known)
    assert not identity.names_agree(stated, known)


@pytest.mark.parametrize(
    ("stated", "known"),
    [
        ("Müller, Anne", "Müller^Anna"),
        ("Müller, Ann", "Müller^Anna"),
        ("Miller, Anna", "Müller^Anna"),
        ("Müller, B", "Müller^Anna"),
        ("Müller, Anna B", "Müller^Anna^Maria"),
        ("John Smith", "Doe^Mary^J"),
        ("Johnson", "Doe^Mary^J"),
        ("J. D.", "John Smith"),
        ("Smith, Alice", "Smith^John^A"),
        ("Smith, John A", "Smith^Alice"),
        ("Smith^John^^^Jr", "Smith^John^^^Sr"),
        ("Ali Ali", "Ali^Hassan"),
        ("王^明", "王^明华"),
        ("김^민", "김^민수"),
        ("ﾔﾏﾀ ﾀﾛｳ", "ヤマダ^タロウ"),
        ("शर्मा^करण", "शर्मा^किरण"),
        ("Yamada Taro", "山田^太郎"),
    ],
)
def test_another_name_differs(stated, known):
    assert identity.names_differ(stated, known)
    assert not identity.names_agree(stated, known)


@pytest.mark.parametrize("stated", ["12", "0000012", " 0012 ", "００１２"])
def test_leading_zeros_and_width_are_no_part_of_an_id(stated):
    assert identity.contradictions(Claim("the file", stated), ANNA) == []
    assert identity.identifies((Claim("the file", stated, birth_date=BORN),), ANNA)


@pytest.mark.parametrize("stated", ["120", "112", "1-2", "A12", "2"])
def test_any_other_id_contradicts(stated):
    found = identity.contradictions(Claim("the file", stated), ANNA)
    assert found == [f"The file gives the patient ID {stated}, not 0012."]


def test_letter_case_is_no_part_of_an_id():
    assert identity.same_id("ab-1", "AB-1")


@pytest.mark.parametrize(
    "claim",
    [Claim("the file", "0000"), Claim("the file", "  "), Claim("the file", "57", id_is_counter=True)],
)
def test_a_blank_or_a_running_number_contradicts_nobody(claim):
    assert identity.contradictions(claim, ANNA) == []


def test_a_birth_date_contradicts_only_a_known_one():
    claim = Claim("the page", birth_date=date(1950, 2, 1))
    assert identity.contradictions(claim, ANNA) == [
        "The page gives the birth date 1950-02-01, not 1950-01-02."
    ]
    assert identity.contradictions(claim, Patient("1", "Müller^Anna")) == []


@pytest.mark.parametrize(
    ("claims", "expected"),
    [
        ([Claim("the file", "12", "Anna Muller")], True),
        ([Claim("the file name", "12"), Claim("the page", birth_date=BORN)], True),
        ([Claim("the file", "12")], False),
        ([Claim("the file", "12", "Müller")], False),
        ([Claim("the file", None, "Anna Muller", BORN)], False),
        ([Claim("the file", "12", "Anna Muller", BORN, id_is_counter=True)], False),
        ([Claim("the page", "12", "Anna Muller", BORN, recognised=True)], False),
        ([Claim("the file name", "12"), Claim("the page", name="Anna Muller", recognised=True)], False),
    ],
)
def test_it_takes_the_id_and_one_more_sure_identifier(claims, expected):
    assert identity.identifies(tuple(claims), ANNA) is expected


def test_recognised_text_can_contradict():
    assert identity.contradictions(Claim("the page", name="Ben Example", recognised=True), ANNA)


def test_an_id_belongs_to_its_issuer():
    assert ANNA.key != Patient(ANNA.id, ANNA.name, "SOUTH", BORN).key


def test_a_name_is_shown_in_each_of_its_scripts():
    assert display_name("Yamada^Taro^^^=山田^太郎") == "Yamada, Taro / 山田, 太郎"
