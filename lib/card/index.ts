// What `davinci-mmcsd` exports on every runtime.
export {
  MmcsdError,
  type Cancellation,
  type ErrorCode,
  type Evidence,
  type SectorRange,
} from '../errors.js';
export type { FifoOptions } from '../host/fifo.js';
export type { BusSettings, BusWidth, Framing, ResponseKind } from '../host/host.js';
export type { MemoryRange, SocName } from '../soc/board.js';
export type { OperationOptions, TransferOptions, WriteFromOptions } from './card.js';
export type { CardEvents, CommandEvent, RecoveryEvent, RecoveryStep } from './events.js';
export type { Partition } from './geometry.js';
export type { CardInfo, CardKind, CardRegisters } from './info.js';
export type { Limits } from './limits.js';
export type { Password } from './protection.js';
export type { RawCommand, RawReply } from './raw.js';
export { type DecodedRegisters, decodeRegisters, type RegisterDump } from './registers/decode.js';
export type { Progress } from './scheduler.js';
export type { Slot, SlotEvents, WaitOptions } from './slot.js';
