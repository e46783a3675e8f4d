function fastunisym_build()
%FASTUNISYM_BUILD  Build the MEX functions in this folder. It needs no Python.
%   FASTUNISYM_BUILD compiles each fastunisym_*.c beside it, and links it to the
%   solver's object file, which must have been exported for this platform:
%
%       fastunisym export FOLDER --target windows-x86_64
%
%   MATLAB needs a C compiler (see MEX -SETUP); on Windows that is MinGW-w64.
%   Octave needs mkoctfile.

folder = fileparts(mfilename('fullpath'));
if ispc
    [object, library] = deal('fastunisym.obj', 'fastunisym.dll');
elseif ismac
    [object, library] = deal('fastunisym.o', 'libfastunisym.dylib');
else
    [object, library] = deal('fastunisym.o', 'libfastunisym.so');
end
if ~exist(fullfile(folder, object), 'file') || ~exist(fullfile(folder, library), 'file')
    error('fastunisym:platform', ...
          '%s lacks %s or %s; export it with the --target for this platform, %s', ...
          folder, object, library, computer('arch'));
end

previous = cd(folder);
restore = onCleanup(@() cd(previous));
sources = dir('fastunisym_*.c');
for source = {sources.name}
    clear(source{1}(1:end - 2));  % Windows does not replace a MEX file that is loaded
    if exist('OCTAVE_VERSION', 'builtin')
        [output, status] = mkoctfile('--mex', source{1}, object);
        if status
            error('fastunisym:build', 'mkoctfile failed on %s. %s', source{1}, output);
        end
    elseif ispc
        mex('-R2017b', source{1}, object);
    else
        mex('-R2017b', 'CFLAGS=$CFLAGS -std=c99', source{1}, object);
    end
end
rehash;
end
