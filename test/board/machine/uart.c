// SPDX-License-Identifier: GPL-2.0-or-later OR MIT
// The console: a 16550 with its registers 4 bytes apart. It has no baud rate, and never drops what
// was typed, not even when its FIFO is reset, so that no test has to race a driver's start.

enum { RBR_THR, IER, IIR_FCR, LCR, MCR, LSR, MSR, SCR, UART_REGISTERS };
enum { IER_RECEIVED = 1, IER_SENT = 2, IER_ALL = 0x0F, FCR_FIFO = 1, LCR_DIVISOR = 0x80 };
enum { IIR_NONE = 1, IIR_SENT = 2, IIR_RECEIVED = 4, IIR_FIFO = 0xC0 };
enum { LSR_RECEIVED = 1, LSR_ALL_SENT = 0x60, MSR_PEER_READY = 0xB0, UART_FIFO_BYTES = 16 };

static struct {
  CharBackend line;
  qemu_irq irq;
  Fifo8 received;
  bool sent;  // the interrupt for an empty transmitter is still to be reported
  uint8_t registers[UART_REGISTERS];
  uint8_t divisor[2];
} uart;

static uint8_t uart_cause(void) {
  if ((uart.registers[IER] & IER_RECEIVED) && !fifo8_is_empty(&uart.received)) return IIR_RECEIVED;
  return (uart.registers[IER] & IER_SENT) && uart.sent ? IIR_SENT : IIR_NONE;
}

static void uart_update(void) { qemu_set_irq(uart.irq, uart_cause() != IIR_NONE); }

static bool uart_is_divisor(unsigned index) {
  return index <= IER && (uart.registers[LCR] & LCR_DIVISOR);
}

static uint8_t uart_take_byte(void) {
  if (fifo8_is_empty(&uart.received)) return 0;
  uint8_t byte = fifo8_pop(&uart.received);
  uart_update();
  qemu_chr_fe_accept_input(&uart.line);
  return byte;
}

static uint8_t uart_take_cause(void) {
  uint8_t cause = uart_cause();
  if (cause == IIR_SENT) uart.sent = false;
  uart_update();
  return cause | (uart.registers[IIR_FCR] & FCR_FIFO ? IIR_FIFO : 0);
}

static uint64_t uart_read(void* opaque, hwaddr offset, unsigned bytes) {
  unsigned index = offset / 4;
  if (uart_is_divisor(index)) return uart.divisor[index];
  if (index == RBR_THR) return uart_take_byte();
  if (index == IIR_FCR) return uart_take_cause();
  if (index == LSR) return LSR_ALL_SENT | (fifo8_is_empty(&uart.received) ? 0 : LSR_RECEIVED);
  return index == MSR ? MSR_PEER_READY : uart.registers[index];
}

static void uart_write(void* opaque, hwaddr offset, uint64_t value, unsigned bytes) {
  unsigned index = offset / 4;
  uint8_t byte = value;
  if (uart_is_divisor(index)) {
    uart.divisor[index] = byte;
    return;
  }
  if (index == RBR_THR) qemu_chr_fe_write_all(&uart.line, &byte, 1);
  if (index == RBR_THR || (index == IER && (byte & ~uart.registers[IER] & IER_SENT))) {
    uart.sent = true;
  }
  uart.registers[index] = index == IER ? byte & IER_ALL : byte;
  uart_update();
}

static int uart_room(void* opaque) { return fifo8_num_free(&uart.received); }

static void uart_receive(void* opaque, const uint8_t* bytes, int count) {
  for (int at = 0; at < count; at++) fifo8_push(&uart.received, bytes[at]);
  uart_update();
}

static void add_console(uint32_t address, qemu_irq irq) {
  const char* typed = options.typed ?: "";
  require(strlen(typed) <= UART_FIFO_BYTES, "typed= is more than the UART holds");
  uart.irq = irq;
  fifo8_create(&uart.received, UART_FIFO_BYTES);
  uart_receive(NULL, (const uint8_t*)typed, strlen(typed));
  qemu_chr_fe_init(&uart.line, serial_hd(0), &error_fatal);
  qemu_chr_fe_set_handlers(&uart.line, uart_room, uart_receive, NULL, NULL, NULL, NULL, true);
  map_device("uart", address, 4 * UART_REGISTERS, uart_read, uart_write);
}
