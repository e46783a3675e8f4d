import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.io import savemat

import fastunisym as fus

from ..support import DATA, random_link

ONE = HD, F, G = [np.load(DATA / "plain.npz")[name] for name in ("hd", "f", "g")]
FIVE = [np.load(DATA / "batch-first.npz")[name] for name in ("Hd", "F", "G")]


def assert_holds(found, expected, rtol=0.0):
    for ours, theirs in zip(found[:3], expected, strict=True):
        assert np.shape(ours) == np.shape(theirs)
        assert theirs is None or np.allclose(ours, theirs, rtol, 0)


def named(arrays, names="Hd F G"):
    return dict(zip(names.split(), arrays, strict=True))


def last(arrays):
    return [np.moveaxis(array, 0, -1) for array in arrays]


def adjoints(arrays):
    return [x.conj().mT for x in arrays]


def cells(arrays):
    return [np.array([*stack, None], object)[:-1] for stack in arrays]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("matlab-v73.mat", ONE),
        ("batch-last-v73.mat", FIVE),
        ("octave-workspace.txt", ONE),
        ("octave-workspace-v7.mat", ONE),
        ("octave-struct-array.txt", FIVE),
        ("octave-struct-array-v6.mat", FIVE),
        ("octave-batch.txt", FIVE),
    ],
)
def test_files_that_other_programs_wrote(name, expected):
    assert_holds(fus.load_channels(DATA / name), expected, 1e-7 * (name == "octave-batch.txt"))


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace(") (", ")\t(").replace(")\n", ") \n").encode(),
        lambda text: text.partition("\n")[2].encode(),
    ],
)
def test_octave_text_that_an_editor_saved(tmp_path, resave):
    (tmp_path / "text").write_bytes(resave((DATA / "octave-workspace.txt").read_text()))
    assert_holds(fus.load_channels(tmp_path / "text"), ONE)


@pytest.mark.parametrize("name", ["clutter.txt", "clutter-v6.mat", "clutter-v7.mat"])
def test_what_octave_writes_oddly_does_not_stop_the_read(name):
    found = fus.load_channels(DATA / f"octave-{name}")
    assert_holds(found, [[[7], [8]], [[1j, 2j, 3j], [4j, 5j, 6j]], [[3, 1, 2]]])
    assert found.snr == 2


def test_octaves_constant_and_endless_ranges(tmp_path):
    ranges = {"Hd": "30 2 0", "forever": "1 Inf 1", "F": "1 3 1"}
    text = "".join(f"# name: {k}\n# type: range\n# base\n{v}\n\n" for k, v in ranges.items())
    text += "# name: G\n# type: matrix\n# rows: 2\n# columns: 3\n 1 2 3\n 3 1 1\n"
    (tmp_path / "text").write_text(text)
    expected = [[30, 30]], [[1, 2, 3]], [[1, 2, 3], [3, 1, 1]]
    assert_holds(fus.load_channels(tmp_path / "text"), expected)


def test_v73_structs_and_cells(tmp_path):
    def matrix(group, name, array):
        pairs = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
        group.create_dataset(name, data=pairs).attrs["MATLAB_class"] = b"double"
        return group[name].ref

    with h5py.File(tmp_path / "cells.mat", "w", userblock_size=512) as file:
        references, struct_ = file.create_group("#refs#"), file.create_group("ch")
        struct_.attrs["MATLAB_class"] = b"struct"
        for name, stack in named(FIVE).items():
            cells = [[matrix(references, f"{name}{i}", array)] for i, array in enumerate(stack)]
            struct_.create_dataset(name, data=cells, dtype=h5py.ref_dtype)
        file["elsewhere"] = h5py.ExternalLink("absent.h5", "/")
    with open(tmp_path / "cells.mat", "r+b") as file:
        file.write((DATA / "matlab-v73.mat").read_bytes()[:128])
    assert_holds(fus.load_channels(tmp_path / "cells.mat"), FIVE)


@pytest.mark.parametrize("form", ["npz", "v6", "v7"])
class TestEachFormat:
    @pytest.mark.parametrize("names", ["hd f g", "H_d F G", "HD f G", "H F G", "h_direct F g"])
    def test_spellings(self, load, form, names):
        assert_holds(load(form, named(ONE, names) | {"note": "run 7", "M": 12}), ONE)

    def test_look_alikes_do_not_distract(self, load, form):
        assert_holds(load(form, named(ONE) | {"f": 3.5e9, "H": 2 * HD, "g": "text"}), ONE)

    def test_a_blocked_direct_path(self, load, form):
        assert_holds(load(form, {"F": F, "G": G, "W": np.ones((3, 2))}), [None, F, G])
        assert_holds(load(form, {"Hd": np.empty((0, 0)), "F": F, "G": G}), [None, F, G])
        assert_holds(load(form, {"Hd": 0, "F": F, "G": G}), [None, F, G])

    def test_vectors_for_single_antennas(self, load, form):
        expected = [HD[:1, :1], F[:1], G[:1]]
        assert_holds(load(form, named([HD[0, 0], F[0], G[0]])), expected)
        assert_holds(load(form, named([HD[0], F[0], G])), [HD[:1], F[:1], G])

    def test_a_batch_on_either_axis(self, load, form):
        assert_holds(load(form, named(FIVE)), FIVE)
        assert_holds(load(form, named(last(FIVE))), FIVE)
        assert_holds(load(form, named([HD, *last(FIVE[1:])])), [HD, *FIVE[1:]])

    def test_where_both_axes_are_fair_the_flag_settles_it(self, load, form):
        cubes = random_link(0, 4, 4, 4, batch=(4,))[:3]
        with pytest.raises(ValueError, match="--batch-axis first"):
            load(form, named(cubes), model="Hd + F*Theta*G'")
        for axis, stored in ("first", cubes), ("last", last(cubes)):
            assert_holds(load(form, named(stored), model="Hd + F*Theta*G'", batch_axis=axis), cubes)

    @pytest.mark.parametrize(
        "sizes", [(4, 4, 64, 100), (4, 4, 16, 100), (4, 4, 64, 2), (1, 1, 8, 50)]
    )
    def test_an_ordinary_batch_without_a_direct_path(self, load, form, sizes):
        hops = random_link(0, *sizes[:3], batch=sizes[3:])[1:3]
        assert_holds(load(form, named(hops if form == "npz" else last(hops), "F G")), [None, *hops])

    def test_the_snr(self, load, form):
        assert load(form, named(ONE)).snr is None
        assert load(form, named(ONE) | {"SNR": 50}).snr == 50
        assert load(form, named(ONE) | {"P": 50}, snr_name="P").snr == 50
        assert_allclose(
            load(form, named(FIVE) | {"snr_dB": [-10, 0, 10, 20, 30]}).snr, np.logspace(-1, 3, 5)
        )

    @pytest.mark.parametrize(
        ("variables", "message", "cure"),
        [
            (
                named([HD, F, G.conj().T]),
                "G is M x Nt.*--g-elements-first",
                {"g_elements_first": True},
            ),
            (
                named(ONE, "A B C"),
                r"(?s)no variable named F or G.*B \(3 x 12\).*--model",
                named("ABC", "hd f g"),
            ),
            (named(ONE) | {"f": 2 * F}, "more than one variable could be f.*--f NAME", {"f": "F"}),
            (named(ONE, "Hlos F G"), "pass --hd Hlos", {"hd": "Hlos"}),
            (named(ONE) | {"snr": 1, "snr_db": 0}, "--snr-name NAME", {"snr_name": "snr"}),
        ],
    )
    def test_what_is_ambiguous_is_refused_and_the_flag_settles_it(
        self, load, form, variables, message, cure
    ):
        with pytest.raises(ValueError, match=message):
            load(form, variables)
        assert_holds(load(form, variables, **cure), ONE)

    @pytest.mark.parametrize(
        ("variables", "message"),
        [
            (named([HD.T, F, G]), r"(?s)do not fit.*Hd \(2 x 3\)"),
            (named([HD, F, G]) | {"F": "text"}, r"F \(text\) is not a numeric array"),
            (named([HD, F[:0], G]), "F is empty"),
            (named(FIVE) | {"snr": [1, 2]}, "one SNR, or one for each link"),
            (named(ONE) | {"snr": -5}, "name it snr_db"),
            ({"F": F[:1].T, "G": G[:1].T}, "G is M x Nt|do not fit"),
        ],
    )
    def test_refusals(self, load, form, variables, message):
        with pytest.raises(ValueError, match=message):
            load(form, variables)

    def test_a_nan_is_placed_as_the_formats_users_count(self, load, form):
        place = r"F\[2, 11\]" if form == "npz" else r"F\(3, 12\)"
        with pytest.raises(ValueError, match=f"F holds a NaN at {place}"):
            load(form, named([HD, np.where(F[2, 11] == F, np.nan, F), G]))


def test_structs_and_cells(load):
    assert_holds(load("v7", {"sim": {"ch": named(ONE), "snr": 3}}), ONE)
    two = {"a": named([2 * part for part in ONE]), "b": named(ONE)}
    with pytest.raises(ValueError, match=r"a\.F \(3 x 12\), b\.F"):
        load("v7", two)
    assert_holds(load("v7", two, f="b.F"), ONE)
    cells = [np.array([*stack, None], object)[:5] for stack in FIVE]
    assert_holds(load("v6", named(cells)), FIVE)
    cells[1][3] = F[:, :5]
    with pytest.raises(ValueError, match="cells of F differ in size"):
        load("v6", named(cells))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickles_are_never_loaded(load, tmp_path):
    assert_holds(load("npz", named(ONE) | {"meta": np.array(Trap())}), ONE)
    with pytest.raises(ValueError, match="pickled object"):
        load("npz", {"F": np.array([Trap()]), "G": G})
    (tmp_path / "file").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(ValueError, match="pickle"):
        fus.load_channels(tmp_path / "file")


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "npz", "w") as archive:
        for name in "f.npy", "g.npy":
            with archive.open(name, "w") as member:
                header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
                np.lib.format.write_array_header_1_0(member, header)
    savemat(tmp_path / "v6", named(ONE), appendmat=False)
    honest = (tmp_path / "v6").read_bytes()
    (tmp_path / "v6").write_bytes(
        honest.replace(struct.pack("<2i", 3, 12), struct.pack("<2i", 10**6, 10**6))
    )
    text = (DATA / "octave-workspace.txt").read_text()
    (tmp_path / "text").write_text(text.replace("# columns: 12", "# columns: 1000000000000"))
    for name in "npz", "v6", "text":
        with pytest.raises(ValueError, match="above the limit"):
            fus.load_channels(tmp_path / name)


@pytest.mark.parametrize("links", [(3, 3), (3, 4)])
def test_several_batch_axes_pair_up_as_in_the_files_language(load, links):
    hd, f, g, _ = random_link(0, batch=links)
    variables = {"Hd": hd[:, 0], "F": f, "G": g[:1]}
    in_matlab = {name: np.moveaxis(x, (-2, -1), (0, 1)) for name, x in variables.items()}
    assert_holds(load("v7", in_matlab), (hd[:, :1], f, g[:1]))
    assert_holds(load("npz", variables | {"Hd": hd[0]}), (hd[0], f, g[:1]))


@pytest.mark.parametrize(
    ("name", "snr"),
    [(name, 100) for name in ("snr_dB_vec", "dB_snr", "SNRdBs", "EsN0dBvec", "ebn0dbs", "PdBList")]
    + [(name, 20) for name in ("feedback", "feedBack", "snr_wideband")],
)
def test_a_name_that_says_decibels(load, name, snr):
    assert load("v7", named(ONE) | {name: 20.0}, snr_name=name).snr == snr


@pytest.mark.parametrize(
    "variables",
    [{"Hsd": HD, "H": 2 * HD}, {"Hsd": HD.T}, {"Hsd": scipy.sparse.csc_array(HD)}],
    ids=["beside H", "transposed", "sparse"],
)
def test_a_likely_direct_path_is_not_passed_over(load, variables):
    with pytest.raises(ValueError, match="pass --hd Hsd"):
        load("v7", {"F": F, "G": G} | variables)


@pytest.mark.parametrize("name", ["SNR_d_B", "snr db ", "snr-db-"])
def test_every_spelling_found_as_snr_db_is_read_as_decibels(load, name):
    assert load("npz", named(ONE) | {name: 20.0}).snr == 100


@pytest.mark.parametrize(
    ("form", "lay"), [("npz", list), ("npz", last), ("v7", list), ("v7", last), ("v6", cells)]
)
def test_names_transpose_each_link_as_in_matlab(load, form, lay):
    marked = {"hd": "a'", "f": "b'", "g": "c'"}
    assert_holds(load(form, named(lay(adjoints(FIVE)), "a b c"), **marked), FIVE)
    plain = named(lay([x.mT for x in FIVE]), "a b c")
    assert_holds(load(form, plain, hd="a.'", f="b.'", g="c.'"), FIVE)
    assert_holds(load(form, named(lay(FIVE)), g="G'", g_elements_first=True), FIVE)


@pytest.mark.parametrize("form", ["npz", "v7"])
def test_a_vector_may_lie_either_way_once_a_mark_says_if_it_is_conjugated(load, form):
    hd, f, g = link = random_link(2, 1, 4, 16)[:3]
    with pytest.raises(ValueError, match="do not fit"):
        load(form, named([hd.T, f.T, g]))
    assert_holds(load(form, named([hd.T, f.T, g]), hd="Hd.'", f="F.'"), link)
    assert_holds(load(form, named([hd.real.T, f.real.T, g])), [hd.real, f.real, g])
    for lay in np.ravel, np.transpose, np.array:
        assert_holds(load(form, named([lay(hd.conj()), lay(f.conj()), g]), hd="Hd'", f="F'"), link)
        stored = named([hd.T, g, lay(f.conj())])
        assert_holds(load(form, stored, g_elements_first=True), [hd.T, g, f])


@pytest.mark.parametrize("form", ["npz", "v7"])
@pytest.mark.parametrize("sizes", [(1, 4, 5), (1, 4, 4), (4, 1, 5), (1, 1, 5)])
def test_a_batch_may_lack_a_single_antennas_axis(load, form, sizes):
    hd, f, g = link = random_link(2, *sizes[:2], 16, batch=sizes[2:])[:3]
    lay = list if form == "npz" else last
    assert_holds(load(form, named(lay([hd.squeeze(), f, g]))), link)
    if sizes[:2] == (1, 1):
        assert_holds(load(form, named([x.squeeze() for x in link])), link)
        columns = named([hd.ravel(), f[:, 0], g[:, 0].conj().T])
        assert_holds(load(form, columns, g_elements_first=True), link)


def test_a_refusal_lists_the_true_sizes_with_the_matrices_first(load):
    settings = {f"a{i}": i for i in range(20)} | {"note": "text", "sweep": [1, 2, 3]}
    with pytest.raises(ValueError, match=r"It holds Up \(3 x 12\), W \(12 x 2\), sweep"):
        load("v7", settings | {"Up": F, "W": G.T})
    with pytest.raises(ValueError, match=r"C \(1 x 3 cells of 3 x 2, 3 x 12, 2 x 12\)"):
        load("v7", {"C": cells([ONE])[0]})
