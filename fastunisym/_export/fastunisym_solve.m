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
%             'received_power'   the most that a downlink can send to its TargetRows
%   HD        Nr x Nt, or [] for a blocked direct path
%   F         Nr x M
%   G         Nt x M
%   SNR       linear: the power of one transmit antenna over the noise power. For
%             'gain' and 'leakage' it may be [].
%
%   The channels are full numeric arrays, real or complex. K links lie
%   along the third axis, and SNR may be a vector of K. An argument with one link
%   serves all.
%
%   R = FASTUNISYM_SOLVE(..., NAME, VALUE) takes these options. [] is the default.
%
%   Tol          the gradient at which to stop, over the objective's scale; 1e-7 for a
%                circuit. Default: 1e-8
%   MaxIter      the most iterations of each local solve; 2000 for a circuit. Default:
%                500
%   Restarts     more local solves, in search of a higher maximum; 0 is a single one.
%                Default: automatic
%   GroupSize    connect the elements in groups of this size, which divides M; 1 is
%                diagonal. Default: M
%   SharedAxis   3: one surface for all K links, and the mean of their objectives; for
%                all but 'min_rate', 'power'. Default: none
%   Weights      a number for each user or pair, as in 0.5 1 2; for 'downlink',
%                'uplink', 'pairs'. Default: ones
%   Pairs        a row [receive, transmit antennas] for each pair; for 'pairs',
%                'leakage'. Default: none
%   Start        one more start: a theta, a circuit's settings, or an earlier result.
%                Default: none
%   Reciprocal   whether theta must be symmetric as well as unitary. Default: true
%   Precode      whether each pair also chooses its precoder; for 'pairs'. Default:
%                false
%   Users        each user's antennas, as in 2 2 1, which split the rows of H; for
%                'downlink', 'received_power'. Default: one each
%   Rates        in bit/s/Hz: one for all users, one for each, or Nr x K; for 'power'.
%                Default: none
%   Surface      a theta, an earlier result, or 0 for none, to hold as it is. Default:
%                none
%   Circuit      the wiring whose parts are tuned: 'stem', 'band', 'groups' (of
%                GroupSize), or a row for each part with its two ports, from 1. Default:
%                none
%   MinRates     a floor under each user's rate in bit/s/Hz, or one for all; for
%                'downlink', 'received_power'. Default: none
%   AntennaPower a cap on each transmit antenna's power, or one for all; 1 is an even
%                share; for 'downlink', 'received_power'. Default: none
%   SharedPrecoder whether the links that share the surface share one precoder too; for
%                'downlink', 'received_power'. Default: false
%   LimitRows    the rows of each receiver whose power is limited; in H they follow the
%                users'; for 'downlink', 'received_power'. Default: none
%   AtLeast      the least that each of those hears, over the noise, or one for all; NaN
%                for none; for 'downlink', 'received_power'. Default: none
%   AtMost       the most that each hears, likewise; for 'downlink', 'received_power'.
%                Default: none
%   TargetRows   the rows of the target, which are the last of H; for 'received_power'.
%                Default: none
%   Bits         a diagonal surface whose elements each take one of 2^N evenly spaced
%                phases. Default: none
%   States       a diagonal surface whose elements each take one of these reflection
%                coefficients; over a band, there may be a row for each link. Default:
%                none
%   Workers      threads for a batch; the results do not depend on it. Default: usable
%                cores
%   Width        the width of a stem or a band. Default: 2 min(Nr, Nt) - 1
%   Part         reactance or varactor. Default: reactance
%   Z0           the reference impedance, in ohms. Default: 50
%   Q            a reactance's quality factor. Default: no loss
%   Resistance   a varactor's resistance, in ohms. Default: 1
%   L1           the inductance in parallel with it, in henries. Default: 6e-9
%   L2           the inductance in series with it, in henries. Default: 7e-10
%   Capacitance  a varactor's lowest and highest setting, in farads. Default: 3.5e-13 to
%                3.2e-12
%   Levels       the only settings: siemens for a reactance, and farads for a varactor.
%                Default: any
%   Frequency    in hertz, such as 2.4e9: one, or for varactors one for each subcarrier.
%                Default: none
%   Theta        false leaves THETA out, which saves time and memory
%
%   R has the fields of a .mat result file, with one column or page for each surface:
%
%   value, rate, iterations, converged, gradient_norm, history, theta
%   user_rates   for several users, in bit/s/Hz as rate is
%   precoder     Nt x the users' rows, for a downlink; Nt x Nt with Precode
%   slacks       of the constraints, as fractions of their bounds: MinRates, AntennaPower,
%                AtLeast, AtMost
%   multipliers  the value that each costs for a unit more of its slack
%   powers       each a share of SNR, for 'uplink'
%   covariance   Nt x Nt, for the other problems with a rate
%   settings     of a Circuit's parts, in siemens or farads, for the rows of ends;
%                or each element's state, from 0, so that it reflects states(settings + 1)
%   objective, elements, group_size, batch_shape, shared_axis, users, reciprocal,
%   lossless, format_version, and for a Circuit its ends, part and parameters
%
%   With SharedAxis, each link still has its own precoder, powers or covariance,
%   and with a Frequency for each link its own THETA. A SharedPrecoder is one matrix.
%   Without SharedAxis, MinRates, AntennaPower, AtLeast and AtMost may have a column
%   for each link. Start may be a struct with just a theta and a precoder.
%
%   A batch runs on all cores, and Ctrl-C stops it between links.
%
%   Errors have the identifiers fastunisym:arguments, :problem, :option, :weights,
%   :users, :pairs, :rates, :limits, :start, :surface, :circuit, :states, :type, :size,
%   :notFinite, :snr, :outOfRange and :failed. The warning fastunisym:notConverged means
%   that there is an answer, but iterations ran out.
%   With fastunisym:unreachable, a link's channels
%   put the Rates out of reach, and its value is Inf. With fastunisym:infeasible, no
%   design was found that meets its constraints, and its value is -Inf.
%
%   Example:
%       F = complex(randn(3, 64, 10), randn(3, 64, 10));
%       G = complex(randn(4, 64, 10), randn(4, 64, 10));
%       r = fastunisym_solve('downlink', [], F, G, 0.1, 'GroupSize', 4, 'Weights', [1 2 1]);
%       mean(r.user_rates, 2)
%       r = fastunisym_solve('rate', [], F, G, 0.1, 'Circuit', 'stem', 'Q', 100);

function varargout = fastunisym_solve(varargin)
error('fastunisym:notBuilt', ...
      'There is no MEX file for this program; run fastunisym_build');
end
