// From `stby` to a card whose registers are read and whose fastest mode is on. All of it runs at the
// slow clock on one line, so that a marginal board still tells what card it holds.
import { MmcsdError } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import type { BusWidth, Command } from '../../host/host.js';
import { CLASS, type CsdFields, decodeCsd } from '../registers/csd.js';
import { decodeExtCsd, EXT_CSD } from '../registers/ext-csd.js';
import { decodeScr } from '../registers/sd.js';
import type { Bus, Identity } from './bus.js';
import * as commands from './commands.js';
import { explainStatus, isTransient } from './explain.js';
import { resync, retryWithResync } from './resync.js';
import { CARD_IS_LOCKED, ERRORS } from './status.js';

/** What setting a card up has found out. */
export interface Capabilities {
  readonly isLocked: boolean;
  readonly isHighSpeed: boolean;
  readonly topClockHz: number;
  readonly topWidth: BusWidth;
  readonly scr?: Uint8Array;
  readonly ssr?: Uint8Array;
  readonly extCsd?: Uint8Array;
}

const SD_DEFAULT_HZ = 25e6;
const SD_HIGH_SPEED_HZ = 50e6;
const MMC_DEFAULT_HZ = 20e6;
const MMC4_DEFAULT_HZ = 26e6;
const MMC_HIGH_SPEED_HZ = 52e6;
const HIGH_SPEED = 1;

export function readRegister(
  bus: Bus,
  rca: number,
  bytes: number,
  request: (into: Uint8Array) => Command[],
): Promise<Uint8Array> {
  return retryWithResync(bus, rca, async () => {
    const into = new Uint8Array(bytes);
    await bus.send(request(into));
    return into;
  });
}

export function readExtCsd(bus: Bus, rca: number): Promise<Uint8Array> {
  return readRegister(bus, rca, 512, (into) => [commands.sendExtCsd(into)]);
}

export function writeExtCsd(bus: Bus, rca: number, index: number, value: number): Promise<void> {
  return retryWithResync(bus, rca, async () => {
    await bus.send([commands.switchByte(index, value)]);
    const status = await resync(bus, rca, bus.limits);
    if (status === undefined) {
      const message = 'the card fell silent after CMD6; reseat it, or try a lower --clock';
      throw new MmcsdError('RESPONSE_TIMEOUT', message, { command: 'CMD6' });
    }
    if (status & ERRORS) throw explainStatus({ command: 'CMD6', status });
  });
}

/** For what a card can do without. Undefined if it refuses, so long as it still answers. */
async function optional<T>(bus: Bus, step: Promise<T>): Promise<T | undefined> {
  try {
    return await step;
  } catch (error) {
    if (!isTransient(error) || !bus.identities) throw error;
    return undefined;
  }
}

async function switchSdToHighSpeed(bus: Bus, rca: number): Promise<boolean> {
  const query = (mode: 'ask' | 'switch'): Promise<Uint8Array> =>
    readRegister(bus, rca, 64, (into) => [commands.switchFunc(mode, HIGH_SPEED, into)]);
  const isOffered = ((await query('ask'))[13] ?? 0) & (1 << HIGH_SPEED);
  return isOffered !== 0 && (((await query('switch'))[16] ?? 0) & 0xf) === HIGH_SPEED;
}

/** A dump taken at high speed, or a reserved code, must not raise the default clock. */
function defaultClock(csd: CsdFields, mostHz: number): number {
  return Math.min(csd.tranSpeedHz || MMC_DEFAULT_HZ, mostHz);
}

async function setUpSd(
  bus: Bus,
  rca: number,
  csd: CsdFields,
  limitHz: number,
): Promise<Capabilities> {
  const scr = await readRegister(bus, rca, 8, (into) => commands.sendScr(rca, into));
  const ssr = await optional(
    bus,
    readRegister(bus, rca, 64, (into) => commands.sdStatus(rca, into)),
  );
  const { sdSpec, busWidths } = decodeScr(scr);
  const canSwitch = sdSpec >= 1 && (csd.commandClasses & CLASS.SWITCH) !== 0;
  const isHighSpeed =
    canSwitch &&
    limitHz > SD_DEFAULT_HZ &&
    (await optional(bus, switchSdToHighSpeed(bus, rca))) === true;
  const topClockHz = isHighSpeed ? SD_HIGH_SPEED_HZ : defaultClock(csd, SD_DEFAULT_HZ);
  return { isLocked: false, isHighSpeed, topClockHz, topWidth: busWidths & 4 ? 4 : 1, scr, ssr };
}

async function setUpMmc4(
  bus: Bus,
  rca: number,
  csd: CsdFields,
  limitHz: number,
): Promise<Capabilities> {
  let extCsd = await readExtCsd(bus, rca);
  const { deviceType } = decodeExtCsd(extCsd);
  const defaultHz = defaultClock(csd, MMC4_DEFAULT_HZ);
  const highHz = deviceType & 2 ? MMC_HIGH_SPEED_HZ : MMC4_DEFAULT_HZ;
  if (deviceType & 3 && Math.min(limitHz, highHz) > defaultHz) {
    await optional(bus, writeExtCsd(bus, rca, EXT_CSD.HS_TIMING, HIGH_SPEED));
    extCsd = await readExtCsd(bus, rca);
  }
  const isHighSpeed = extCsd[EXT_CSD.HS_TIMING] === HIGH_SPEED;
  return {
    isLocked: false,
    isHighSpeed,
    topClockHz: isHighSpeed ? highHz : defaultHz,
    topWidth: 8,
    extCsd,
  };
}

/** `limitHz` is the most that will be asked of the card: below high speed, it stays off. */
export async function setUp(bus: Bus, identity: Identity, limitHz: number): Promise<Capabilities> {
  const { rca, type } = identity;
  const csd = decodeCsd(type, identity.csd);
  const status = await retryWithResync(bus, rca, () =>
    bus.ask([commands.setBlocklen(SECTOR_BYTES)]),
  );
  const isLocked = (status & CARD_IS_LOCKED) !== 0;
  const isMmc4 = (csd.specVers ?? 0) >= 4;
  if (!isLocked && type === 'sd') return setUpSd(bus, rca, csd, limitHz);
  if (!isLocked && isMmc4) return setUpMmc4(bus, rca, csd, limitHz);
  const extCsd = isMmc4 ? await optional(bus, readExtCsd(bus, rca)) : undefined;
  return {
    isLocked,
    isHighSpeed: false,
    topClockHz: defaultClock(csd, MMC_DEFAULT_HZ),
    topWidth: 1,
    extCsd,
  };
}
