// Stands in front of musl's memset, which stores single words. QuickJS clears every new buffer,
// and the ARM926's write buffer takes a burst far faster.
  .arm
  .text
  .global __wrap_memset
  .type __wrap_memset, %function
__wrap_memset:
  cmp r2, #512
  blo __real_memset
  tst r0, #3
  bne __real_memset
  push {r0, r4-r9, lr}
  and r1, r1, #0xff
  orr r1, r1, r1, lsl #8
  orr r1, r1, r1, lsl #16
  .irp copy, r3, r4, r5, r6, r7, r8, r9
  mov \copy, r1
  .endr
1:
  .rept 8
  stmia r0!, {r1, r3-r9}
  .endr
  sub r2, r2, #256
  cmp r2, #256
  bhs 1b
  bl __real_memset
  pop {r0, r4-r9, pc}
