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
%             'min_rate'   maximize the lowest rate of the downlink's users
%             'power'      the least power that gives those users their Rates; the value
%                          is norm(precoder, 'fro')^2, of which the others spend Nt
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
%   Reciprocal   false: THETA is unitary, and need not be symmetric
%   Surface      any THETA, an earlier R, or 0 for none. It is held as it is, and only
%                the precoder, powers or covariance are optimized
%   SharedAxis   3: one surface for all K links, and the mean of their objectives; not
%                for 'min_rate' and 'power'
%   Weights      one for each user or pair, for 'downlink', 'uplink' and 'pairs'
%   Users        the antennas of each 'downlink' user, which split the rows of H
%   Pairs        a row [receive, transmit antennas] for each pair, which 'pairs' and
%                'leakage' need
%   Precode      true: each transmitter of 'pairs' chooses its precoder
%   Rates        in bit/s/Hz, which 'power' needs: one for all users, one for each, or
%                Nr x K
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
%   precoder     Nt x Nr, for 'downlink', 'min_rate' and 'power'; Nt x Nt with Precode
%   powers       each a share of SNR, for 'uplink'
%   covariance   Nt x Nt, for the other problems with a rate
%   objective, elements, group_size, batch_shape, shared_axis,
%   format_version
%
%   With SharedAxis, each link still has its own precoder, powers or covariance.
%
%   Errors have the identifiers fastunisym:arguments, :problem, :option, :weights,
%   :users, :pairs, :rates, :start, :surface, :type, :size, :notFinite, :snr,
%   :outOfRange and :failed. The warning fastunisym:notConverged means that there is an
%   answer, but iterations ran out. With fastunisym:unreachable, a link's channels put
%   the Rates out of reach, and its value is Inf.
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
