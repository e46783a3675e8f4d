"""A formula means what Octave makes of the same line."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fastunisym as fus

pytestmark = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")

WORKSPACE = """
    randn('seed', 1); z = @(varargin) complex(randn(varargin{:}), randn(varargin{:}));
    D = z(2, 3); F = z(2, 8); G = z(8, 3); W = z(3, 2); U = z(2, 2); h = z(8, 1); g = z(8, 1);
    a = z(4, 1, 8); b = z(4, 1, 8); Fs = z(2, 8, 4); Ds = z(2, 3, 4); Gs = z(4, 8, 3);
    Wide = z(2, 32); Long = z(2, 12); Tall = z(12, 3); hd = z(3, 4); hr = z(8, 4);
    F4 = z(2, 8, 4, 2); R = z(8, 8); R = R*R'; pl = [0.5 1 2 3]; amp = abs(z(8, 1));
    N = 8; K = 2; p = 5; dB = -3; order = [2 4 1 3]; some = 5:12; it = 4;
    for n_ = 1:4, C{n_} = z(2, 8); ch(n_).G = z(8, 3); for m_ = 1:2, C2{n_, m_} = z(2, 8); end, end
    Mixed = {D, F, G, 'text'}; par.N = 8; par.pl = 0.1; Theta = z(8, 8); Psi = Theta; S = Theta;
    clear z n_ m_; save('-v7', 'v7.mat'); save('-text', 'text.mat');
"""
MODELS = [
    "D - F*Theta*G",
    "-(F*Theta*G) - -D",
    "sqrt(p)*D + sqrt(p/2)*F*Theta*G/2",
    "10^(dB/20)*(D + 2.5e-1i*F*Theta*G)*W",
    "-2^-2*D + 2.^2.*F*Theta*G./p",
    "exp(1j*pi/4)*U'*(D + F*Theta*G)*W/norm(W, 'fro')",
    "U^-1*F*Psi*G/norm(G)",
    "D + F*S*G",
    "D + F*(Theta - eye(N))*G",
    "D + (F*R)*(p*Theta)*(R*G)",
    "(D.' + G.'*Theta.'*F.').'",
    "(D' + G'*Theta'*F')'",
    "conj(D + F*conj(Theta)*G)",
    "F*R^(1/2)*Theta*sqrtm(R)*G",
    "F*diag(amp)*Theta*(amp.*G)",
    "F.*amp'*Theta*G",
    "complex(real(F), imag(F))*Theta*abs(G)",
    "sqrt(-p)*h'*Theta*g + D(end)",
    "h(:).'*Theta*G(:, end:-1:2)",
    "D + Long(:, 1:N)*Theta*Tall(end-N+1:end, :)",
    "Long(:, some)*Theta*G(:, [1 3])",
    "F(:, 1:par.N)*Theta*G*par.pl",
    "Long(:, 1:size(G, 1))*Theta*G",
    "Fs(:, :, K)*Theta*G",
    "Fs(:, 9:16)*Theta*G",
    "reshape(G(:, 1:2), 2, N)*Theta*G",
    "[h'; g']*Theta*[h -g, h - g]",
    "[hd(:,1)' + hr(:,1)'*Theta*G; hr(:,2)'*Theta*G; D]",
    "[F*Theta*h, D(:,1) + F*Theta*g]",
    "Mixed{1} + Mixed{2}*Theta*Mixed{end - 1}",
    "squeeze(a(k,1,:))'*Theta*squeeze(b(k,1,:))",
    "squeeze(p*a(k,1,:).*b(k,1,:)).'*Theta*G",
    "squeeze(Fs(1,:,k))*Theta*squeeze(Gs(k,:,:))",
    "squeeze(Fs(k - k + 1,:,k))*Theta*permute(Gs(k,:,:), [2 3 1])",
    "Wide(:, (k-1)*N+1:k*N)*Theta*G + Ds(:,:,k)",
    "sqrt(pl(k))*(hd(:,k)' + hr(:,k)'*Theta*G)",
    "Fs(:,:,order(k))*Theta*G/k",
    "Fs(:,:,it)*Theta*G",
    "Fs(:,:,i)*Theta*G*1j",
    "C{k}*Theta*ch(k).G",
    "C{order(k)}(1,:)*Theta*ch(2).G(:,1:2)",
    "Ds(:,:,k) + F4(:,:,k,n)*Theta*G",
    "C2{k,n}*Theta*ch(k).G + U(n,n)*D",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The workspace, and each formula's channel for k to 4 and n to 2."""
    path = tmp_path_factory.mktemp("octave")
    lines = [f"H{number}(:,:,k,n) = {model};" for number, model in enumerate(MODELS)]
    loop = "for k = 1:4, for n = 1:2, i = k; it = k;", *lines, "end, end", "save -v7 judged.mat"
    (path / "judge.m").write_text("\n".join([WORKSPACE, *loop]))
    subprocess.run(["octave", "--no-gui", "--norc", "judge.m"], cwd=path, check=True)
    return path


@pytest.mark.parametrize("number", range(len(MODELS)), ids=MODELS)
@pytest.mark.parametrize("name", ["v7.mat", "text.mat"])
def test_the_channel_through_any_theta(folder, name, number):
    judged = loadmat(folder / "judged.mat")
    hd, f, g, _ = fus.load_channels(folder / name, model=MODELS[number])
    ours = (0 if hd is None else hd) + f @ judged["Theta"] @ g.conj().mT
    theirs = np.moveaxis(judged[f"H{number}"], (0, 1), (2, 3))
    for axis in 1, 0:
        if (theirs == theirs.take([0], axis)).all():
            theirs = theirs.take(0, axis)
    assert_allclose(ours, theirs, 1e-9, 1e-12, strict=True)
