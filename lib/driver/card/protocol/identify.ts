// Finding the cards on a bus (SPRUE30B 3.1, with what SD 2.0 and MMC 4 have added since).
import { hasCode, MmcsdError, problemOf } from '../../../common/errors.js';
import { formatDuration } from '../../../common/quantity.js';
import { hex } from '../../../common/text.js';
import type { Command } from '../../host/host.js';
import { fromWords } from '../registers/bits.js';
import { type Bus, type Identity, SLOW_CLOCK_HZ } from './bus.js';
import * as commands from './commands.js';
import { isTransient } from './explain.js';

export const OCR_READY = 0x80000000;
/** HCS or CCS on SD, sector mode on MMC. */
export const OCR_HIGH_CAPACITY = 0x40000000;
const OCR_VOLTAGES = 0x00ff8000;
const IF_COND = 0x1aa;
/** An open-drain line rises slowly, and some MMC cards need the margin. */
const OPEN_DRAIN_HZ = 200_000;
const MOST_CARDS = 30;
const RESET_US = 1000;
const POWER_UP_LOOK_US = 5000;

/** Pauses before each new opening. Some cards ignore the first few, or need time after power. */
const THOROUGH_US = [1000, 2000, 10_000, 50_000, 200_000, 400_000];
const QUICK_US = [1000, 2000, 2000];

const SUPPLY = "check the card's supply voltage, or try another card";

/** Undefined if the bus stays silent through `tries` tries. */
async function sendUntilAnswered(
  bus: Bus,
  request: Command[],
  tries: number,
): Promise<readonly number[] | undefined> {
  for (let attempt = 0; attempt < tries; attempt++) {
    try {
      return await bus.send(request);
    } catch (error) {
      if (!hasCode(error, 'RESPONSE_TIMEOUT')) throw error;
    }
  }
  return undefined;
}

async function reset(bus: Bus, clockHz: number): Promise<void> {
  await bus.configure({ clockHz, width: 1 });
  // CMD0 would abort programming, so it waits; but it is also the last cure for a card stuck busy.
  await bus.send([commands.goIdleState(false)]).catch((error: unknown) => {
    if (!hasCode(error, 'BUSY_TIMEOUT')) throw error;
    return bus.send([commands.goIdleState(true)]);
  });
  await bus.host.sleep(RESET_US);
}

type PoweredUp = Pick<Identity, 'ocr' | 'isSectorAddressed' | 'powerUpUs'>;

/** Undefined if no card answers `request`. */
async function powerUp(bus: Bus, request: Command[]): Promise<PoweredUp | undefined> {
  const { host } = bus;
  const start = host.now();
  let [ocr] = (await sendUntilAnswered(bus, request, 2)) ?? [];
  if (ocr === undefined) return undefined;
  const command = commands.nameOf(request, request.length - 1);
  for (let misses = 0; ;) {
    const powerUpUs = host.now() - start;
    // R3 has no CRC, so a line that floats high looks like a ready card.
    if (ocr === 0xffffffff || (ocr & OCR_READY && !(ocr & OCR_VOLTAGES))) {
      const message = `${command} was answered with ${hex(ocr)}, which is no working card's OCR; ${SUPPLY}`;
      throw new MmcsdError('CARD_UNUSABLE', message, { command });
    }
    if (ocr & OCR_READY)
      return { ocr, isSectorAddressed: (ocr & OCR_HIGH_CAPACITY) !== 0, powerUpUs };
    if (powerUpUs > bus.limits.powerUpTimeoutMs * 1000) {
      const message = `the card answers ${command} but has not powered up after ${formatDuration(powerUpUs)}; ${SUPPLY}`;
      throw new MmcsdError('CARD_UNUSABLE', message, { command });
    }
    await host.sleep(POWER_UP_LOOK_US);
    try {
      ocr = await bus.ask(request);
      misses = 0;
    } catch (error) {
      // Power-up takes many commands, and starting again from CMD0 would take as many more.
      if (!isTransient(error) || ++misses > bus.limits.retries) throw error;
      bus.report('retry', error, 'asking again');
    }
  }
}

async function findSd(bus: Bus): Promise<Identity[] | undefined> {
  await reset(bus, SLOW_CLOCK_HZ);
  // Silence means SD 1.x or MMC. It is made sure of, as SDHC never powers up unless offered HCS.
  const [echo] = (await sendUntilAnswered(bus, [commands.sendIfCond(IF_COND)], 3)) ?? [];
  if (echo !== undefined && (echo & 0xfff) !== IF_COND) {
    const message = `the card answered CMD8 with ${hex(echo)}, so it does not take 3.3 V; ${SUPPLY}`;
    throw new MmcsdError('CARD_UNUSABLE', message, { command: 'CMD8' });
  }
  const offer = OCR_VOLTAGES | (echo === undefined ? 0 : OCR_HIGH_CAPACITY);
  const request = commands.sdSendOpCond(offer);
  const powered = await powerUp(bus, request).catch((error: unknown) => {
    // An MMC may answer CMD55 without taking it.
    if (echo !== undefined || !hasCode(error, 'CARD_ERROR')) throw error;
    return undefined;
  });
  if (!powered && echo === undefined) return undefined;
  if (!powered) {
    const message = `the card answers CMD8 but not ACMD41; ${SUPPLY}`;
    throw new MmcsdError('CARD_UNUSABLE', message, { command: 'ACMD41' });
  }
  const cid = fromWords(await bus.send([commands.allSendCid(false)]));
  // Address 0 means "no card", and each CMD3 makes the card pick another.
  const newRca = async (): Promise<number> => (await bus.ask([commands.sendRelativeAddr()])) >>> 16;
  const rca = (await newRca()) || (await newRca());
  const csd = fromWords(await bus.send([commands.sendCsd(rca)]));
  return [{ type: 'sd', ...powered, rca, cid, csd }];
}

async function findMmc(bus: Bus): Promise<Identity[] | undefined> {
  await reset(bus, OPEN_DRAIN_HZ);
  const powered = await powerUp(bus, [commands.sendOpCond(OCR_VOLTAGES | OCR_HIGH_CAPACITY)]);
  if (!powered) return undefined;
  // All cards answer CMD2 at once; the lowest CID wins, and keeps quiet once it has an address.
  const cids: Uint8Array[] = [];
  const request = [commands.allSendCid(true)];
  for (let words: readonly number[] | undefined = await bus.send(request); words;) {
    await bus.send([commands.setRelativeAddr(cids.push(fromWords(words)))]);
    words = cids.length < MOST_CARDS ? await sendUntilAnswered(bus, request, 3) : undefined;
  }
  const identities: Identity[] = [];
  for (const [at, cid] of cids.entries()) {
    const csd = fromWords(await bus.send([commands.sendCsd(at + 1)]));
    identities.push({ type: 'mmc', ...powered, rca: at + 1, cid, csd });
  }
  return identities;
}

async function readSwitches(bus: Bus): Promise<void> {
  if (bus.host.info.hasSwitches) bus.switches = await bus.host.readSwitches();
}

/** For after an identification that has found nothing. */
export function noCardError({ switches: { hasCard }, host: { info } }: Bus): MmcsdError {
  const dead = 'a card is in the slot, and does not answer';
  let message = 'no card answers; check that one is in the slot, pushed fully home';
  if (hasCard === false) message = 'the slot is empty; put a card in, and push it fully home';
  else if (info.pinDoubt) message = `${hasCard ? dead : 'no card answers'}, and ${info.pinDoubt}`;
  else if (hasCard) message = `${dead}; clean its contacts, and try another card`;
  return new MmcsdError('NO_CARD', message);
}

/** Resets the bus and gives each card on it an address. An empty slot gives an empty list. */
export async function identify(
  bus: Bus,
  manner: 'thorough' | 'quick',
): Promise<readonly Identity[]> {
  bus.forget();
  const deadline = bus.host.now() + 2 * bus.limits.powerUpTimeoutMs * 1000;
  let failure: MmcsdError | undefined;
  for (const pauseUs of [0, ...(manner === 'thorough' ? THOROUGH_US : QUICK_US)]) {
    if (failure) {
      if (bus.host.now() > deadline) break;
      bus.report('identify', failure, 'starting identification again');
    }
    if (pauseUs > 0) await bus.host.sleep(pauseUs);
    try {
      const found = (await findSd(bus)) ?? (await findMmc(bus));
      if (found) {
        await readSwitches(bus);
        bus.identifications++;
        return (bus.identities = found);
      }
      // A card that was heard and is now silent has been pulled out.
      failure = undefined;
    } catch (error) {
      if (!isTransient(error) && !hasCode(error, 'CARD_UNUSABLE')) throw error;
      failure = error;
    }
  }
  const { pinDoubt } = bus.host.info;
  // A DAT0 that is not connected may read as low.
  if (pinDoubt && failure?.code === 'BUSY_TIMEOUT')
    throw new MmcsdError(failure.code, `${problemOf(failure)}, and ${pinDoubt}`, failure.evidence);
  if (failure) throw failure;
  if (manner === 'thorough') await readSwitches(bus);
  return [];
}
