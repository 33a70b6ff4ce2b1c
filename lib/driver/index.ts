// What `davinci-mmcsd` exports on every runtime.
export {
  MmcsdError,
  type Cancellation,
  type ErrorCode,
  type Evidence,
  type SectorRange,
} from '../common/errors.js';
export type { CardKind, Partition, Progress, RecoveryStep } from './block-device.js';
export type { FifoOptions } from './host/fifo.js';
export type { BusSettings, BusWidth, Framing, ResponseKind } from './host/host.js';
export type { MemoryRange, SocName } from './soc/board.js';
export type { GpioLine } from './soc/switches.js';
export type { OperationOptions, TransferOptions, WriteFromOptions } from './card/card.js';
export type { CardEvents, CommandEvent, RecoveryEvent } from './card/protocol/events.js';
export type { CardInfo, CardRegisters } from './card/info.js';
export type { Limits } from './card/protocol/limits.js';
export type { Password } from './card/operations/protection.js';
export type { RawCommand, RawReply } from './card/operations/raw.js';
export {
  type DecodedRegisters,
  decodeRegisters,
  type RegisterDump,
} from './card/registers/decode.js';
export type { Slot, SlotEvents, WaitOptions } from './card/slot.js';
