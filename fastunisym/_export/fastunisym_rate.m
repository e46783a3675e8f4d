%FASTUNISYM_RATE  The best rate of a MIMO link through a beyond-diagonal surface.
%   [RATE, THETA] = FASTUNISYM_RATE(HD, F, G, SNR) maximizes
%
%       log2(det(eye(Nr) + SNR * H * H')),   H = HD + F * THETA * G'
%
%   over unitary symmetric THETA.
%
%   HD      Nr x Nt, or [] for a blocked direct path
%   F       Nr x M
%   G       Nt x M
%   SNR     linear: the power of one transmit antenna over the noise power
%   RATE    in bit/s/Hz
%   THETA   M x M; it is formed only if it is asked for
%
%   The channels are full arrays of double or single, real or complex. K links lie
%   along the third axis, and SNR may be a vector of K. An argument with one link
%   serves all. RATE is then K x 1, and THETA is M x M x K.
%
%   A batch runs on all cores, and Ctrl-C stops it between links.
%   FASTUNISYM_RATE(HD, F, G, SNR, 'Workers', N) uses N threads, with the same results.
%
%   Errors have the identifiers fastunisym:arguments, :option, :type, :size, :notFinite,
%   :snr, :outOfRange and :failed. The warning fastunisym:notConverged means that
%   there is an answer, but iterations ran out.
%
%   Example:
%       F = complex(randn(4, 64, 100), randn(4, 64, 100));
%       G = complex(randn(4, 64, 100), randn(4, 64, 100));
%       mean(fastunisym_rate([], F, G, 0.1))

function varargout = fastunisym_rate(varargin)
error('fastunisym:notBuilt', ...
      'There is no MEX file for this program; run fastunisym_build');
end
