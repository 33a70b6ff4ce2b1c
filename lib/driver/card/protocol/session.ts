import { MmcsdError } from '../../../common/errors.js';
import { SECTOR_BYTES } from '../../../common/quantity.js';
import { toHex } from '../../../common/text.js';
import { type Partition, PARTITIONS } from '../../block-device.js';
import type { BusSettings, BusWidth } from '../../host/host.js';
import { type DecodedRegisters, decodeRegisters } from '../registers/decode.js';
import { EXT_CSD } from '../registers/ext-csd.js';
import { type Bus, type Identity, SLOW_BUS, SLOW_CLOCK_HZ } from './bus.js';
import * as commands from './commands.js';
import { isBusFault, isTransient } from './explain.js';
import { userSectors } from './geometry.js';
import { identify } from './identify.js';
import { readBack } from './read-back.js';
import { retryWithResync } from './resync.js';
import { type Capabilities, readExtCsd, setUp, writeExtCsd } from './set-up.js';
import { reportLowering, slowerSettings } from './slower-settings.js';

/** On a slow bus, requests shrink to about this, so that progress and cancelling stay prompt. */
const LONGEST_REQUEST_S = 0.25;
const PARTITION_ACCESS = 7;
const MMC_WIDTH_CODES = { 1: 0, 4: 1, 8: 2 };
/** Several cards load the bus, and MMC allows them only this. */
const SHARED_BUS: BusSettings = { clockHz: 20e6, width: 1 };
const UNKNOWN: Capabilities = {
  isLocked: false,
  isHighSpeed: false,
  topClockHz: SLOW_CLOCK_HZ,
  topWidth: 1,
};

/** Two sessions can be for one card. Neither knows what the other has set, so each starts afresh. */
const claimed = new WeakSet<Identity>();

/** The last two bytes of a CSD hold flags that can be programmed, and its CRC. */
function fingerprint({ cid, csd }: Identity): string {
  return toHex(cid) + toHex(csd.subarray(0, 14));
}

function lowest(a: BusSettings, b: BusSettings): BusSettings {
  return { clockHz: Math.min(a.clockHz, b.clockHz), width: Math.min(a.width, b.width) as BusWidth };
}

/** One card's state on its bus. Nothing reaches the card except after `prepare`. */
export class Session {
  capabilities: Capabilities = UNKNOWN;
  fields: DecodedRegisters;
  sectors: number = 0;
  /** The best that the card, the bus and the user allow. */
  top: BusSettings;
  /** What `prepare` is to put the bus to, as far as `top` allows, and what the divider last gave. */
  wanted: BusSettings;
  actual: BusSettings;
  /** The most data in one request, at that speed. */
  requestBytes: number = SECTOR_BYTES;
  /** Why `wanted` is below `top`, if errors made it so. */
  slowedBy: MmcsdError | undefined;
  /** The first of the latest writes, if each of them has needed a slower bus. */
  slowWritesFrom: number | undefined;

  private isSetUp: boolean = false;
  private applied: BusSettings | undefined;
  /** These two are undefined while a change is under way, and so after one that failed. */
  private cardWidth: BusWidth | undefined;
  private partition: Partition | undefined;

  constructor(
    readonly bus: Bus,
    public identity: Identity,
    readonly userLimit: BusSettings,
  ) {
    claimed.add(identity);
    this.top = this.wanted = this.actual = userLimit;
    this.fields = { type: identity.type };
  }

  get rca(): number {
    return this.identity.rca;
  }

  is(other: Identity): boolean {
    return fingerprint(other) === fingerprint(this.identity);
  }

  addressOf(sector: number): number {
    return this.identity.isSectorAddressed ? sector : sector * SECTOR_BYTES;
  }

  sectorsIn(partition: Partition): number {
    return partition === 'user'
      ? this.sectors
      : (this.fields.bootPartitionBytes ?? 0) / SECTOR_BYTES;
  }

  isPrepared(partition: Partition): boolean {
    const isSelected = this.isSetUp && this.bus.selected === this.identity;
    return isSelected && this.applied === this.wanted && this.partition === partition;
  }

  /** Does whatever is needed for the next command to reach this card, and no other. */
  async prepare(partition: Partition = 'user'): Promise<void> {
    const { bus } = this;
    for (let retry = 0; ; retry++) {
      try {
        if (!bus.identities?.includes(this.identity)) await this.findAgain();
        if (bus.selected !== this.identity) await this.select();
        if (!this.isSetUp) await this.setUpCard();
        if (this.applied !== this.wanted) await this.applyBusSettings();
        if (this.partition !== partition && !this.capabilities.isLocked)
          await this.switchPartition(partition);
        return;
      } catch (error) {
        if (!isTransient(error) || retry >= bus.limits.retries) throw error;
        bus.report('identify', error, 'identifying the card again');
        bus.forget();
      }
    }
  }

  private async findAgain(): Promise<void> {
    const { bus } = this;
    const isFree = bus.identities?.some((each) => this.is(each) && !claimed.has(each));
    const found = (isFree && bus.identities) || (await identify(bus, 'thorough'));
    const same = found.find((each) => this.is(each));
    if (same) {
      claimed.add((this.identity = same));
      this.isSetUp = false;
      return;
    }
    bus.forget();
    if (found.length === 0) {
      throw new MmcsdError(
        'CARD_REMOVED',
        'the card no longer answers; put it back, or check the slot and its supply',
      );
    }
    const message =
      'another card is now in the slot, and it has been left untouched; put the first one back, or open this one anew';
    throw new MmcsdError('CARD_CHANGED', message);
  }

  /** Selecting one card deselects the others. */
  private async select(): Promise<void> {
    const { bus, rca } = this;
    bus.selected = this.applied = undefined;
    await bus.configure(SLOW_BUS);
    // If CMD7 fails, resynchronising selects the card, and then only its status is left to ask.
    const steps = [commands.selectCard(rca)];
    await retryWithResync(bus, rca, () => bus.send([steps.pop() ?? commands.sendStatus(rca)]));
    bus.selected = this.identity;
    bus.onRetimed = (): void => void (this.applied = undefined);
  }

  private async setUpCard(): Promise<void> {
    const { bus, identity } = this;
    const userLimit =
      bus.identities?.length === 1 ? this.userLimit : lowest(this.userLimit, SHARED_BUS);
    try {
      const capabilities = await setUp(
        bus,
        identity,
        Math.min(userLimit.clockHz, bus.functionClockHz / 2),
      );
      const { scr, ssr, extCsd, topClockHz, topWidth } = capabilities;
      this.fields = decodeRegisters({
        type: identity.type,
        cid: identity.cid,
        csd: identity.csd,
        scr,
        ssr,
        extCsd,
      });
      this.sectors = userSectors(identity, this.fields);
      this.capabilities = capabilities;
      this.top = lowest(userLimit, { clockHz: topClockHz, width: topWidth });
      this.cardWidth = 1;
      this.partition =
        (this.fields.partitionConfig ?? 0) & PARTITION_ACCESS && !capabilities.isLocked
          ? undefined
          : 'user';
      await this.findWorkingBus();
      this.isSetUp = true;
    } catch (error) {
      bus.forget();
      throw error;
    }
  }

  /** Reads a known register back after raising the clock and width, to catch bad wiring at once. */
  private async findWorkingBus(): Promise<void> {
    const { bus } = this;
    const first = this.wanted;
    let slower: BusSettings[] | undefined;
    for (;;) {
      try {
        await this.applyBusSettings();
        await readBack(bus, this.rca, this.capabilities);
        return;
      } catch (error) {
        const next = (slower ??= slowerSettings(this.actual, this.top.clockHz)).shift();
        if (!next || !isBusFault(error) || !bus.identities || bus.limits.retries === 0) {
          this.wanted = first;
          throw error;
        }
        this.slowedBy = error as MmcsdError;
        reportLowering(bus, this.slowedBy, this.actual, next);
        this.wanted = next;
      }
    }
  }

  private async applyBusSettings(): Promise<void> {
    const { bus, rca, wanted: asked } = this;
    const wanted = lowest(asked, this.top);
    this.applied = undefined;
    if (this.cardWidth !== wanted.width) {
      this.cardWidth = undefined;
      await bus.configure({ ...bus.settings, clockHz: SLOW_CLOCK_HZ });
      if (this.identity.type === 'sd') {
        await retryWithResync(bus, rca, () =>
          bus.send(commands.setBusWidth(rca, wanted.width === 4)),
        );
      } else {
        await writeExtCsd(bus, rca, EXT_CSD.BUS_WIDTH, MMC_WIDTH_CODES[wanted.width]);
      }
      this.cardWidth = wanted.width;
    }
    this.actual = await bus.configure(wanted);
    const sectors = Math.ceil(
      (LONGEST_REQUEST_S * this.actual.clockHz * wanted.width) / 8 / SECTOR_BYTES,
    );
    this.requestBytes = Math.min(sectors * SECTOR_BYTES, bus.host.info.maxBytes);
    this.applied = asked;
  }

  private async switchPartition(partition: Partition): Promise<void> {
    const { bus, rca } = this;
    this.partition = undefined;
    // The other bits choose what the chip boots from, and stay as they are.
    const config =
      ((this.fields.partitionConfig ?? 0) & ~PARTITION_ACCESS) | PARTITIONS.indexOf(partition);
    await writeExtCsd(bus, rca, EXT_CSD.PARTITION_CONFIG, config);
    // A lost status could hide a refusal, and then writes would go to the wrong partition.
    if ((await readExtCsd(bus, rca))[EXT_CSD.PARTITION_CONFIG] !== config) {
      const message = `the card did not switch to its ${partition} partition; try again, or use another card`;
      throw new MmcsdError('CARD_ERROR', message, { command: 'CMD6' });
    }
    this.partition = partition;
  }
}
