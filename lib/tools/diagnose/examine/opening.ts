// Identification, and what it means when that fails.
import { hasCode, type MmcsdError, problemOf } from '../../../common/errors.js';
import { type Bus, type Identity, SLOW_BUS } from '../../../driver/card/protocol/bus.js';
import { isTransient } from '../../../driver/card/protocol/explain.js';
import { identify, noCardError } from '../../../driver/card/protocol/identify.js';
import { Session } from '../../../driver/card/protocol/session.js';
import type { BusSettings } from '../../../driver/host/host.js';
import type { TimeBudget } from './budget.js';
import type { CommandMonitor } from './command-monitor.js';
import { factsOf, type Findings, SWAP_CARD } from './findings.js';

const TRIES = 4;
const PAUSE_US = 500_000;
const CONTACTS = "Clean the card's and the slot's contacts, and try another card.";

/** As far as it got. */
export interface OpenProgress {
  identity?: Identity;
  session?: Session;
  failure?: MmcsdError;
}

/** An SD card's next status tells whether the command that it ignored had arrived garbled. */
async function askWhy(bus: Bus): Promise<void> {
  await bus.send([{ index: 55, argument: 0, response: 'r1' }]).catch((error: unknown) => {
    if (!isTransient(error)) throw error;
  });
}

export async function openSafely(
  bus: Bus,
  budget: TimeBudget,
  userLimit: BusSettings,
  into: OpenProgress,
): Promise<void> {
  for (let tries = 0; tries < TRIES; tries++) {
    await budget.pause(tries * PAUSE_US);
    try {
      const [identity] = await identify(bus, 'thorough');
      // A second look tells an empty slot from a contact that had not settled.
      if (!identity && tries > 0) return;
      if (!identity) continue;
      into.identity = identity;
      const session = new Session(bus, identity, userLimit);
      session.wanted = SLOW_BUS;
      await session.prepare();
      into.session = session;
      return;
    } catch (error) {
      if (hasCode(error, 'CARD_REMOVED')) continue;
      if (!isTransient(error) && !hasCode(error, 'CARD_UNUSABLE')) throw error;
      into.failure = error;
      if (hasCode(error, 'RESPONSE_TIMEOUT')) await askWhy(bus);
      if (hasCode(error, 'CARD_UNUSABLE') && tries > 0) return;
    }
  }
}

/** For a card that has answered, and now answers nothing. */
export function explainSilence(
  found: Findings,
  { lastAnswered }: CommandMonitor,
  blocksRead?: number,
): void {
  const { command = 'CMD0', argument = 0 } = lastAnswered ?? {};
  const isWidening = command === 'ACMD6' ? argument === 2 : argument >>> 8 === 0x03b701;
  if (isWidening) {
    const text = 'The card fell silent as soon as it was switched to four data lines.';
    const advice = 'Check DAT1 to DAT3 for a short to CMD or CLK. Until then, use --width 1.';
    found.add({ id: 'wide-bus', blames: 'bus', text, advice }, { effect: 'no-response', width: 4 });
    return;
  }
  const when = blocksRead ? `after ${blocksRead} sectors had been read` : `after ${command}`;
  found.add(
    {
      id: 'fell-silent',
      blames: 'card',
      text: `The card answered at first, and stopped for good ${when}.`,
      advice: `If it was pulled out, run this again. Otherwise switch its power off and on, copy what matters off it, and replace it.`,
    },
    blocksRead
      ? { effect: 'die', at: 'block', skip: blocksRead }
      : { effect: 'die', afterCommand: command },
  );
}

function explainEmpty(found: Findings, failure: MmcsdError | undefined, bus: Bus): void {
  const { hasCard } = bus.switches;
  // Neither the card nor the slot may be blamed for pins that are not the controller's.
  if (bus.host.info.pinDoubt && hasCard !== false) throw noCardError(bus);
  if (hasCode(failure, 'BUSY_TIMEOUT')) {
    const text = 'DAT0 is held low, so no command can be sent.';
    const advice = 'Take the card out and run this again: if DAT0 stays low, the board shorts it.';
    found.add({ id: 'data-line', blames: 'bus', text, advice }, { effect: 'stuck-line', line: 0 });
    return;
  }
  if (hasCard) {
    const text = 'The slot senses a card, and it does not answer, as an SD card or as an MMC.';
    const advice = `${SWAP_CARD} If that is silent too, check the slot's supply, CLK and CMD.`;
    found.add({ id: 'dead-card', blames: 'card', text, advice }, { effect: 'no-response' });
    return;
  }
  if (hasCard === false) {
    const text = "The slot's switch says that it is empty, and nothing answers.";
    const advice = 'Push a card fully home. If one is in, check the slot.';
    found.add({ id: 'no-card', blames: 'slot', text, advice }, { effect: 'no-response' });
    return;
  }
  found.add(
    {
      id: 'no-card',
      blames: 'slot',
      text: 'Nothing answers on the command line, as an SD card or as an MMC.',
      advice:
        "Push a card fully home. If one is in, try a known good card: if that is silent too, check the slot's supply, CLK and CMD; if it answers, the first card is dead.",
    },
    { effect: 'no-response' },
  );
}

export function explainOpening(
  found: Findings,
  { failure }: OpenProgress,
  monitor: CommandMonitor,
  bus: Bus,
): void {
  if (monitor.answers === 0) {
    explainEmpty(found, failure, bus);
    return;
  }
  if (!failure) {
    explainSilence(found, monitor);
    return;
  }
  const { code, evidence } = failure;
  const { command = 'CMD8' } = evidence;
  const seen = `${problemOf(failure)}.`.replace(/^t/, 'T');
  if (monitor.sawAllOnes) {
    const advice = "Measure the card's supply while it starts, and check the slot's contacts.";
    const text = `The card's answers read as all ones, as with a poor supply. ${seen}`;
    found.add({ id: 'supply', blames: 'slot', text, advice }, { effect: 'all-ones', command });
  } else if (code === 'RESPONSE_CRC' || monitor.garbledCommands > 1) {
    const text = `The command line garbles bits even at the slowest clock. ${seen}`;
    const advice = `${CONTACTS} If that fails too, check CMD, its pull-up and CLK.`;
    found.add({ id: 'command-line', blames: 'bus', text, advice }, { effect: 'response-crc' });
  } else if (code === 'DATA_CRC' || code === 'DATA_TIMEOUT') {
    const text = `Commands work, but no data arrives intact on DAT0, even at the slowest clock. ${seen}`;
    const advice = `${CONTACTS} If that fails too, check DAT0 and its pull-up.`;
    found.add({ id: 'data-line', blames: 'bus', text, advice }, { effect: factsOf(code).effect });
  } else if (code === 'CONTROLLER_STALLED' || code === 'DMA_FAILED') {
    const advice = 'Run `doctor`, and try --mode pio.';
    found.add({ id: 'controller', blames: 'slot', text: seen, advice }, { effect: 'hang' });
  } else {
    const text = `The card answers, but does not start. ${seen}`;
    const advice = `${SWAP_CARD} If it fails too, measure the supply.`;
    const isSlow = code === 'CARD_UNUSABLE' && seen.includes('powered up');
    if (isSlow) found.traits.powerUpMs = 60_000;
    const faults = isSlow ? [] : [{ effect: 'no-response', command: 'CMD2' }];
    found.add({ id: 'no-start', blames: 'card', text, advice }, ...faults);
  }
}
