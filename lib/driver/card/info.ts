import { problemOf } from '../../common/errors.js';
import { formatHertz, MIB, SECTOR_BYTES } from '../../common/quantity.js';
import { hex, toHex } from '../../common/text.js';
import type { CardKind, DeviceInfo } from '../block-device.js';
import type { BusWidth } from '../host/host.js';
import type { SocName } from '../soc/board.js';
import { erasedByte, eraseUnitBytes } from './operations/erase.js';
import type { Identity } from './protocol/bus.js';
import type { Session } from './protocol/session.js';
import { describeBus } from './protocol/slower-settings.js';
import type { CidFields } from './registers/cid.js';
import type { DecodedRegisters } from './registers/decode.js';

/** A card's registers in hex, as `decodeRegisters` and a simulated card's description take them. */
export interface CardRegisters {
  readonly ocr: string;
  readonly cid: string;
  readonly csd: string;
  readonly scr?: string;
  readonly ssr?: string;
  readonly extCsd?: string;
}

/** A card, and how it is driven. A locked SD card gives only the fields of its CID and CSD. */
export interface CardInfo extends Omit<DecodedRegisters, keyof CidFields>, CidFields, DeviceInfo {
  readonly capacityBytes: number;
  /** Only the slot's switch can tell, and many slots have none that can be read. */
  readonly lockTab: 'set' | 'clear' | 'unknown';
  /** Erasing is quick for whole, aligned units of this size; the rest is overwritten. */
  readonly eraseUnitBytes: number;
  readonly powerUpMs: number;
  /** The card's address on the bus, for raw commands. */
  readonly rca: number;
  readonly registers: CardRegisters;

  readonly clockHz: number;
  readonly width: BusWidth;
  readonly highSpeed: boolean;
  /** The most that `setBus` can give. */
  readonly maxClockHz: number;
  readonly maxWidth: BusWidth;

  readonly soc: SocName;
  readonly slot: number;
  readonly mode: 'dma' | 'pio';
  readonly wait: 'irq' | 'poll';
  /** Sentences that say why the mode, the wait, the clock and the width are what they are. */
  readonly notes: readonly string[];
}

function kindOf({ identity, fields, sectors }: Session): CardKind {
  // The two low bits of a CID's second byte say whether an MMC 4.3 device can be removed.
  if (identity.type === 'mmc')
    return (fields.extCsdRev ?? 0) >= 3 && (identity.cid[1] ?? 0) & 3 ? 'eMMC' : 'MMC';
  if (identity.isSectorAddressed) return sectors * SECTOR_BYTES > 32 * 1024 * MIB ? 'SDXC' : 'SDHC';
  return (fields.sdSpec ?? 2) < 2 ? 'SD 1.x' : 'SDSC';
}

function whyThisBus({
  capabilities,
  actual,
  bus,
  userLimit,
  slowedBy,
  top,
  wanted,
}: Session): string {
  const runs = `The bus runs ${describeBus(actual)}`;
  if (wanted !== userLimit) {
    return slowedBy ? `${runs}, lowered because ${problemOf(slowedBy)}.` : `${runs}, as was set.`;
  }
  if (capabilities.isLocked) return `${runs}, as the card is locked.`;
  const { maxClockHz, maxWidth } = bus.host.info;
  const isShared = (bus.identities?.length ?? 1) > 1;
  const source = isShared
    ? 'a shared bus allows'
    : top.clockHz < capabilities.topClockHz
      ? top.clockHz === maxClockHz
        ? 'the device tree allows'
        : 'was asked for'
      : 'the card allows';
  const lines =
    actual.width === 1 && !isShared
      ? capabilities.topWidth === 1
        ? '; the card has one data line'
        : maxWidth === 1
          ? '; the device tree gives the slot one line'
          : '; one line was asked for'
      : '';
  const from = formatHertz(bus.functionClockHz);
  const limit = Math.min(userLimit.clockHz, top.clockHz);
  return `${runs}: the nearest that ${from} divides to, up to the ${formatHertz(limit)} that ${source}${lines}.`;
}

export function registersOf({ ocr, cid, csd }: Identity): CardRegisters {
  return { ocr: hex(ocr).slice(2), cid: toHex(cid), csd: toHex(csd) };
}

export function describeCard(session: Session): CardInfo {
  const { capabilities, actual, bus, identity, sectors, top } = session;
  const { soc, slot, mode, wait, modelled, notes } = bus.host.info;
  const fields = session.fields as DecodedRegisters & CidFields;
  const { scr, ssr, extCsd } = capabilities;
  const { isTabSet } = bus.switches;
  return {
    ...fields,
    kind: kindOf(session),
    capacityBytes: sectors * SECTOR_BYTES,
    sectors,
    locked: capabilities.isLocked,
    writeProtected:
      bus.isTabInForce ||
      fields.permanentWriteProtect === true ||
      fields.temporaryWriteProtect === true,
    lockTab: isTabSet === undefined ? 'unknown' : isTabSet ? 'set' : 'clear',
    eraseUnitBytes: eraseUnitBytes(fields),
    erasedByte: erasedByte(fields),
    powerUpMs: Math.round(identity.powerUpUs / 1000),
    rca: identity.rca,
    registers: {
      ...registersOf(identity),
      ...(scr && { scr: toHex(scr) }),
      ...(ssr && { ssr: toHex(ssr) }),
      ...(extCsd && { extCsd: toHex(extCsd) }),
    },
    ...actual,
    highSpeed: capabilities.isHighSpeed,
    maxClockHz: top.clockHz,
    maxWidth: top.width,
    soc,
    slot,
    mode,
    wait,
    modelled,
    notes: [...notes, whyThisBus(session)],
  };
}
