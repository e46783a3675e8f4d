/* All that the DLL needs of MinGW's runtime, which Zig would take minutes to compile. */

int DllMainCRTStartup(void)
{
    return 1;
}

/* Windows grows a stack only a page at a time. So a function with a large frame first calls this,
 * with the frame's size in rax, to touch each page in turn. It must keep all registers. */
__asm__(
    ".globl ___chkstk_ms\n"
    "___chkstk_ms:\n"
    "    push %rax\n"
    "    push %rcx\n"
    "    lea 24(%rsp), %rcx\n"
    "1:  test %rcx, (%rcx)\n"
    "    sub $4096, %rcx\n"
    "    sub $4096, %rax\n"
    "    jg 1b\n"
    "    sub %rax, %rcx\n"
    "    test %rcx, (%rcx)\n"
    "    pop %rcx\n"
    "    pop %rax\n"
    "    ret\n");
