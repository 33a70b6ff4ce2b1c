import { MmcsdError, throwIfAborted } from '../../../common/errors.js';
import { KIB, MIB, SECTOR_BYTES } from '../../../common/quantity.js';
import type { Progress } from '../../block-device.js';
import { checkAccess, type Operation } from '../protocol/blocks.js';
import { awaitTran, erase } from '../protocol/commands.js';
import { withOutcome } from '../recovery/outcome.js';
import { sendWithRecovery, transferWithRecovery } from '../recovery/recovery.js';
import { CLASS } from '../registers/csd.js';
import type { DecodedRegisters } from '../registers/decode.js';

/** Long erases go in slices, for the sake of progress, cancelling and a tight time-out. */
const SLICE_SECTORS = (256 * MIB) / SECTOR_BYTES;
/** For cards that give no figure of their own. */
const FALLBACK_MS_PER_BYTE = 250 / (512 * KIB);
const LONGEST_MS = 3_600_000;

function greatestDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestDivisor(b, a % b);
}

/** An eMMC has two group sizes and a switch between them; whole groups of both are always safe. */
export function eraseUnitBytes({
  eraseGroupBytes = SECTOR_BYTES,
  hcEraseGroupBytes,
}: DecodedRegisters): number {
  if (!hcEraseGroupBytes) return eraseGroupBytes;
  return (
    (eraseGroupBytes / greatestDivisor(eraseGroupBytes, hcEraseGroupBytes)) * hcEraseGroupBytes
  );
}

/** What the registers promise. Old MMC cards do not say. */
export function erasedByte({
  dataStatAfterErase,
  erasedMemCont,
}: DecodedRegisters): number | undefined {
  const bit = dataStatAfterErase ?? erasedMemCont;
  return bit === undefined ? undefined : bit * 0xff;
}

function eraseTimeMs(fields: DecodedRegisters, bytes: number): number {
  const {
    auBytes,
    eraseSizeAu,
    eraseTimeoutS,
    eraseOffsetS = 0,
    hcEraseGroupBytes,
    eraseTimeoutMs,
  } = fields;
  if (auBytes && eraseSizeAu && eraseTimeoutS) {
    return 1000 * (((bytes / auBytes + 2) * eraseTimeoutS) / eraseSizeAu + eraseOffsetS);
  }
  if (hcEraseGroupBytes && eraseTimeoutMs) return (bytes / hcEraseGroupBytes) * eraseTimeoutMs;
  return bytes * FALLBACK_MS_PER_BYTE;
}

/**
 * A card erases whole units, whatever is asked. So only the units that lie wholly in the range get
 * an erase command, and the sectors at either end are overwritten with the same value.
 */
export class Erasure {
  /** The range is done up to `doneTo`, and was touched up to `touchedTo`. */
  private doneTo: number;
  private touchedTo: number;
  private doneSectors: number = 0;
  private value: number | undefined;

  constructor(
    private readonly operation: Operation,
    private readonly first: number,
    private readonly count: number,
    private readonly onProgress?: (progress: Progress) => void,
  ) {
    this.doneTo = this.touchedTo = first;
  }

  /** Resolves to the byte that the range now holds. */
  async run(): Promise<number> {
    const { operation, first, count } = this;
    const { session } = operation;
    const end = first + count;
    try {
      throwIfAborted(operation.signal);
      await session.prepare(operation.partition);
      checkAccess(session, true);
      const unit = eraseUnitBytes(session.fields) / SECTOR_BYTES;
      const canErase = ((session.fields.commandClasses ?? 0) & CLASS.ERASE) !== 0;
      const coreStart = Math.min(Math.ceil(first / unit) * unit, end);
      const coreEnd = canErase ? Math.max(Math.floor(end / unit) * unit, coreStart) : coreStart;
      const slice = Math.ceil(SLICE_SECTORS / unit) * unit;
      for (let at = coreStart; at < coreEnd; at += slice) {
        await this.eraseUnits(at, Math.min(at + slice, coreEnd));
        // The first slice shows what value the sectors before it must get.
        if (at === coreStart) await this.overwrite(first, coreStart);
        this.doneTo = this.touchedTo;
      }
      await this.overwrite(this.doneTo, end);
      return this.fill();
    } catch (error) {
      throw withOutcome(error, first, this.doneTo, this.touchedTo);
    }
  }

  private fill(): number {
    return this.value ?? erasedByte(this.operation.session.fields) ?? 0;
  }

  private async eraseUnits(from: number, to: number): Promise<void> {
    const { session, limits, signal } = this.operation;
    throwIfAborted(signal);
    const timeMs = eraseTimeMs(session.fields, (to - from) * SECTOR_BYTES);
    const busyTimeoutMs = Math.min(limits.busyTimeoutMs + Math.ceil(timeMs), LONGEST_MS);
    const isSd = session.identity.type === 'sd';
    this.touchedTo = to;
    await sendWithRecovery(
      { ...this.operation, limits: { ...limits, busyTimeoutMs } },
      {
        sector: from,
        changes: true,
        commands: () => [
          ...erase(isSd, session.addressOf(from), session.addressOf(to - 1)),
          awaitTran(session.rca),
        ],
      },
    );
    await this.confirm(from);
    if (to - 1 > from) await this.confirm(to - 1);
    this.report(to - from);
  }

  /** Learns the erased value from the card itself, and catches one that only pretends to erase. */
  private async confirm(sector: number): Promise<void> {
    const bytes = new Uint8Array(SECTOR_BYTES);
    await transferWithRecovery(this.operation, {
      toCard: false,
      sector,
      bytes,
      framing: 'counted',
    });
    const value = (this.value ??= bytes[0] === 0xff ? 0xff : 0);
    if (bytes.every((byte) => byte === value)) return;
    const message = `sector ${sector} still holds data after its erase; the card may be worn out or fake, so replace it`;
    throw new MmcsdError('VERIFY_FAILED', message, { command: 'CMD38', sector });
  }

  private async overwrite(from: number, to: number): Promise<void> {
    const { operation } = this;
    const most = Math.min(operation.session.requestBytes / SECTOR_BYTES, to - from);
    const filler = new Uint8Array(most * SECTOR_BYTES).fill(this.fill());
    for (let sector = from; sector < to; sector += most) {
      throwIfAborted(operation.signal);
      const count = Math.min(most, to - sector);
      const bytes = filler.subarray(0, count * SECTOR_BYTES);
      this.touchedTo = Math.max(this.touchedTo, sector + count);
      await transferWithRecovery(operation, { toCard: true, sector, bytes, framing: 'counted' });
      this.doneTo = sector + count;
      this.report(count);
    }
  }

  private report(sectors: number): void {
    this.doneSectors += sectors;
    this.onProgress?.({
      doneBytes: this.doneSectors * SECTOR_BYTES,
      totalBytes: this.count * SECTOR_BYTES,
    });
  }
}
