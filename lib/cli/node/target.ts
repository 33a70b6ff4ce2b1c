// The controllers that only Node can reach: the model, and a board through a link.
import { type Command, Option } from 'commander';
import { MmcsdError, refuseArgument } from '../../common/errors.js';
import { parseInteger } from '../../common/quantity.js';
import type { DriverOptions } from '../../driver/card/options.js';
import { type DoctorFinding, examineBoard } from '../../driver/soc/doctor.js';
import { type LocalBoard, reachBoard } from '../../driver/soc/local-board.js';
import { withTakeOver } from '../../driver/soc/preflight.js';
import { checkOptions, type OpenOptions, openTarget } from '../../runtime/node/open.js';
import { openPort, thisSystem } from '../../runtime/node/this-machine.js';
import { Simulator } from '../../sim/simulator.js';
import type { TargetFlags } from '../environment.js';
import { addOptions, flag } from '../flags.js';

export function addTargetFlags(command: Command): void {
  addOptions(command, "Target (this machine's controller by default):", [
    new Option('--sim <file>', "the model, with FILE as the card's contents").conflicts('via'),
    new Option(
      '--sim-card <name|file.json>',
      'its card: sd1, sdsc, sdhc, sdxc, mmc, mmc4, emmc, or a description',
    ),
    new Option('--via <command>', 'a board, such as "ssh root@board mmcsd-board serve"'),
    flag('--link-timeout-ms <ms>', 'how long that link may be silent (10000)', parseInteger),
  ]);
}

export function openOptions(
  options: DriverOptions,
  { sim, simCard, via, linkTimeoutMs }: TargetFlags,
): OpenOptions {
  if (simCard !== undefined && sim === undefined) {
    refuseArgument('--sim-card describes a simulated card; add --sim FILE');
  }
  return {
    ...options,
    via,
    linkTimeoutMs,
    sim: sim === undefined ? undefined : { file: sim, card: simCard },
  };
}

export function openLocalBoard(
  options: DriverOptions,
  target: TargetFlags,
): LocalBoard | undefined {
  const { sim: file, simCard: card, via } = target;
  checkOptions(openOptions(options, target));
  if (via !== undefined) return undefined;
  if (file !== undefined)
    return new Simulator({ soc: options.soc, slot: options.slot, file, card });
  return reachBoard(thisSystem, openPort, withTakeOver(options, process.env));
}

export async function examine(
  options: DriverOptions,
  target: TargetFlags,
): Promise<DoctorFinding[]> {
  if (target.via !== undefined) {
    throw new MmcsdError(
      'UNSUPPORTED',
      "doctor reads a board's own /proc and /sys; run `mmcsd-board doctor` on the board",
    );
  }
  if (!openOptions(options, target).sim)
    return examineBoard(thisSystem, withTakeOver(options, process.env), openPort);
  const host = await openTarget(openOptions(options, target));
  await host.close();
  return [
    { step: 'model', status: 'ok', detail: `it needs no set-up. ${host.info.notes.join(' ')}` },
  ];
}
