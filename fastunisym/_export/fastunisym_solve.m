%FASTUNISYM_SOLVE  The best beyond-diagonal surface for a link, a band or several users.
%   R = FASTUNISYM_SOLVE(PROBLEM, HD, F, G, SNR) optimizes a unitary symmetric THETA
%   in the channel H = HD + F * THETA * G'.
%
%   PROBLEM   'rate'       maximize log2(det(eye(Nr) + SNR * H * H'))
%             'capacity'   the same, and choose the transmit covariance
%             'mse'        minimize trace(inv(eye(Nt) + SNR * H' * H))
%             'gain'       maximize norm(H, 'fro')^2
%             'downlink'   the sum rate of users, the rows of H, and their precoder
%             'uplink'     the sum rate of users, the columns of H, and their powers
%             'pairs'      the sum rate of transmitter-receiver pairs
%             'leakage'    minimize the interference between such pairs
%   HD        Nr x Nt, or [] for a blocked direct path
%   F         Nr x M
%   G         Nt x M
%   SNR       linear: the power of one transmit antenna over the noise power. For
%             'gain' and 'leakage' it may be [].
%
%   The channels are full arrays of double or single, real or complex. K links lie
%   along the third axis, and SNR may be a vector of K. An argument with one link
%   serves all.
%
%   R = FASTUNISYM_SOLVE(..., NAME, VALUE) takes these options:
%
%   GroupSize    make THETA block diagonal, with blocks of this order; 1 is diagonal
%   SharedAxis   3: one surface for all K links, and the mean of their objectives
%   Weights      one for each user or pair, for 'downlink', 'uplink' and 'pairs'
%   Pairs        a row [receive, transmit antennas] for each pair, which 'pairs' and
%                'leakage' need
%   Start        a THETA or an earlier R, to climb from; the answer is never worse
%   Restarts     further solves from other starts; by default the solver chooses
%   Tol          of the gradient, over the objective's scale; 1e-8
%   MaxIter      500
%   Theta        false leaves THETA out, which saves time and memory
%
%   R has the fields of a .mat result file, with one column or page for each surface:
%
%   value, rate, iterations, converged, gradient_norm, history, theta
%   user_rates   for several users, in bit/s/Hz as rate is
%   precoder     Nt x users, for 'downlink'
%   powers       each a share of SNR, for 'uplink'
%   covariance   Nt x Nt, for the other problems with a rate
%   objective, elements, group_size, batch_shape, shared_axis, format_version
%
%   With SharedAxis, each link still has its own precoder, powers or covariance.
%
%   Errors have the identifiers fastunisym:arguments, :problem, :option, :weights,
%   :pairs, :start, :type, :size, :notFinite, :snr, :outOfRange and :failed. The warning
%   fastunisym:notConverged means that there is an answer, but iterations ran out.
%
%   Example:
%       F = complex(randn(3, 64, 10), randn(3, 64, 10));
%       G = complex(randn(4, 64, 10), randn(4, 64, 10));
%       r = fastunisym_solve('downlink', [], F, G, 0.1, 'GroupSize', 4, 'Weights', [1 2 1]);
%       mean(r.user_rates, 2)

function varargout = fastunisym_solve(varargin)
error('fastunisym:notBuilt', ...
      'There is no MEX file for this program; run fastunisym_build');
end
