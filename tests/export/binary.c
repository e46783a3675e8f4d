/* Linked into a Windows program, this keeps the bytes of its standard streams as they are. */
#include <fcntl.h>
#include <io.h>

__attribute__((constructor)) static void binary(void)
{
    _setmode(0, _O_BINARY), _setmode(1, _O_BINARY);
}
