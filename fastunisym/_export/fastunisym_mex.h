/* What the MEX functions share: reading arguments, memory, and errors.
 *
 * Only documented calls that MATLAB and Octave share, for complex numbers in either layout. An
 * error does not return, and the host then frees all that was allocated.
 */
#ifndef FASTUNISYM_MEX_H
#define FASTUNISYM_MEX_H

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "fastunisym.h"
#include "mex.h"

#ifdef _MSC_VER /* the object file calls the stack probe by MinGW's name */
#pragma comment(linker, "/alternatename:___chkstk_ms=__chkstk")
#endif

#define FAIL(id, ...) mexErrMsgIdAndTxt("fastunisym:" id, __VA_ARGS__)

/* Where an array's numbers lie. The entries of each part are `step` numbers apart. */
typedef struct {
    void *real, *imaginary;
    int single, step;
    long long rows, columns, links;
} Stack;

/* The result of one of the host's functions, for this argument. */
static inline const mxArray *converted(const char *function, const mxArray *array)
{
    mxArray *out, *in = (mxArray *)array;
    mexCallMATLAB(1, &out, 1, &in, function);
    return out;
}

static inline const char *text_of(const mxArray *array, const char *what)
{
    const mxArray *text = mxIsClass(array, "string") ? converted("char", array) : array;
    if (!mxIsChar(text) || mxGetM(text) != 1)
        FAIL("type", "%s must be a line of text; found %s", what, mxGetClassName(array));
    return mxArrayToString(text);
}

static inline int is_named(const char *given, const char *name)
{
    while (*name && tolower((unsigned char)*given) == tolower((unsigned char)*name))
        given++, name++;
    return !*given && !*name;
}

static inline double number_of(const mxArray *value, const char *name)
{
    int numeric = mxIsNumeric(value) || mxIsLogical(value);
    if (!numeric || mxIsComplex(value) || mxIsSparse(value) || mxGetNumberOfElements(value) != 1)
        FAIL("type", "%s must be one real number", name);
    return mxGetScalar(value);
}

static inline int64_t whole(double number, const char *name, int least)
{
    if (!(number >= least && number < 1e18 && number == floor(number)))
        FAIL("option", "%s must be whole and at least %d; found %g", name, least, number);
    return (int64_t)number;
}

static inline Stack stack_of(const mxArray *array, const char *name)
{
    if (!mxIsNumeric(array))
        FAIL("type", "%s must be numeric; found %s", name, mxGetClassName(array));
    if (mxIsSparse(array))
        FAIL("type", "%s is sparse; pass full(%s)", name, name);
    if (!(mxIsDouble(array) || mxIsSingle(array)))
        array = converted("double", array);
    long long axes = mxGetNumberOfDimensions(array);
    if (axes > 3)
        FAIL("size", "%s has %lld axes; put all links along the third", name, axes);
    const mwSize *size = mxGetDimensions(array);
    Stack a = {NULL, NULL, mxIsSingle(array), 1, size[0], size[1], axes == 3 ? size[2] : 1};
    if (mxIsEmpty(array))
        return a;
    if (!mxIsComplex(array)) {
        a.real = mxGetData(array);
        return a;
    }
#if MX_HAS_INTERLEAVED_COMPLEX
    a.real = mxGetData(array); /* mxGetComplexSingles fails in Octave 7 */
    a.imaginary = (char *)a.real + (a.single ? sizeof(float) : sizeof(double)), a.step = 2;
#else
    a.real = mxGetData(array), a.imaginary = mxGetImagData(array);
#endif
    return a;
}

static inline double entry(const Stack *a, const void *part, long long at)
{
    at *= a->step;
    return !part ? 0.0 : a->single ? ((const float *)part)[at] : ((const double *)part)[at];
}

/* An array of doubles, from this entry on. */
static inline Stack from_entry(Stack a, long long at)
{
    a.real = (double *)a.real + at * a.step;
    a.imaginary = a.imaginary ? (double *)a.imaginary + at * a.step : NULL;
    return a;
}

/* Write the next entry of an array of doubles, and move on. */
static inline void append(Stack *a, const double *number)
{
    double *real = a->real, *imaginary = a->imaginary;
    *real = number[0], a->real = real + a->step;
    if (imaginary)
        *imaginary = number[1], a->imaginary = imaginary + a->step;
}

/* Copy link k into the library's layout. A stack of one link serves every k. */
static inline void read_link(const Stack *a, long long k, double *out)
{
    long long first = a->links == 1 ? 0 : k * a->rows * a->columns;
    for (long long i = 0; i < a->rows; i++)
        for (long long j = 0; j < a->columns; j++) {
            *out++ = entry(a, a->real, first + i + j * a->rows);
            *out++ = entry(a, a->imaginary, first + i + j * a->rows);
        }
}

/* The number of links, given the number that the arguments before this one have. */
static inline long long count_links(long long links, const Stack *a, const char *name)
{
    if (a->links != 1 && links != 1 && a->links != links)
        FAIL("size", "%s is for %lld links, but another argument for %lld", name, a->links, links);
    return a->links == 1 ? links : a->links;
}

/* The bytes of memory that the machine has, or 0 if that is not known. */
#ifdef _WIN32
/* Declared here because windows.h defines common words, such as near and far, as macros. */
typedef struct {
    uint32_t length, load;
    uint64_t physical, others[6];
} MemoryStatus;
__declspec(dllimport) int __stdcall GlobalMemoryStatusEx(MemoryStatus *status);

static inline double installed_memory(void)
{
    MemoryStatus status = {sizeof(MemoryStatus), 0, 0, {0}};
    return GlobalMemoryStatusEx(&status) ? (double)status.physical : 0.0;
}
#else
#include <unistd.h>

static inline double installed_memory(void)
{
    double pages = sysconf(_SC_PHYS_PAGES);
    return pages > 0 ? pages * sysconf(_SC_PAGESIZE) : 0.0;
}
#endif

static inline void check_memory(double words)
{
    double bytes = words * sizeof(double), installed = bytes > 1e6 ? installed_memory() : 0;
    if (bytes > (installed > 0 ? installed : (double)(SIZE_MAX / 4)))
        FAIL("size", "this needs %.3g GB, more than the memory here", bytes / 1e9);
}

static inline double *allocate(double words)
{
    check_memory(words);
    return mxMalloc((size_t)words * sizeof(double));
}

static inline mxArray *new_complex(long long rows, long long columns, long long pages)
{
    mwSize sizes[] = {rows, columns, pages};
    check_memory(2.0 * rows * columns * pages);
    mxArray *array = mxCreateNumericArray(3, sizes, mxDOUBLE_CLASS, mxCOMPLEX);
#if MX_HAS_INTERLEAVED_COMPLEX /* Octave 7 makes room for only half of the numbers */
    if (pages) {
        mxFree(mxGetComplexDoubles(array));
        mxSetComplexDoubles(array, mxCalloc(rows * columns * pages, sizeof(mxComplexDouble)));
    }
#endif
    return array;
}

static inline void add_field(mxArray *r, const char *name, mxArray *value)
{
    mxSetFieldByNumber(r, 0, mxAddField(r, name), value);
}

static inline double *add_matrix(mxArray *r, const char *name, long long rows, long long columns)
{
    check_memory((double)rows * columns);
    add_field(r, name, mxCreateDoubleMatrix(rows, columns, mxREAL));
    return mxGetData(mxGetField(r, 0, name));
}

/* A row of no numbers is left out. */
static inline void add_row(mxArray *r, const char *name, const double *numbers, long long count)
{
    if (count)
        memcpy(add_matrix(r, name, 1, count), numbers, count * sizeof *numbers);
}

static inline void check_status(int64_t status, long long link)
{
    if (status == FASTUNISYM_NOT_FINITE)
        FAIL("notFinite", "link %lld has NaN or Inf in a channel", link);
    if (status == FASTUNISYM_BAD_SNR)
        FAIL("snr", "the snr of link %lld must be finite and not negative; it is not in dB", link);
    if (status == FASTUNISYM_OUT_OF_RANGE)
        FAIL("outOfRange", "link %lld is above 280 dB at the receiver; check its units", link);
    if (status < FASTUNISYM_OK)
        FAIL("failed", "link %lld failed with status %d of fastunisym.h", link, (int)status);
}

#endif
