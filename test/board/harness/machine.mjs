// Turns a board's options into a device tree and QEMU's command line.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { part, ROOT } from './parts.mjs';

export const MiB = 2 ** 20;

const V1 = { compatible: 'ti,dm6441-mmc', ramBase: 0x80000000 };
const V2 = { compatible: 'ti,da830-mmc', ramBase: 0xc0000000 };

// By SoC and slot. These are written out again here so that they can disagree with the driver's.
const CONTROLLERS = {
  dm644x: [{ ...V1, functionClockHz: 99e6, controller: 0x01e10000, edma: 0x01c00000, rxEvent: 26 }],
  da850: [
    { ...V2, functionClockHz: 150e6, controller: 0x01c40000, edma: 0x01c00000, rxEvent: 16 },
    { ...V2, functionClockHz: 150e6, controller: 0x01e1b000, edma: 0x01e30000, rxEvent: 28 },
  ],
};

const CLOCKS = {
  // 4 ns an instruction, and idle time is skipped.
  counted: 'shift=2,sleep=off',
  // Idle time passes as it does on the PC, so that the guest's time-outs leave the PC time to act.
  paced: 'shift=2,sleep=on',
};

const DEFAULTS = {
  board: 'generic',
  soc: 'dm644x',
  slot: 0,
  settings: 'boot=ready reading=linux',
  card: 'preset=sdhc',
  cpu: 'arm926',
  clock: 'counted',
  maxClockHz: 50e6,
  ramBytes: 64 * MiB,
  bufferBytes: 2 * MiB,
  editDeviceTree: (source) => source,
  hasShell: true,
  software: genericLinux,
};

/** Fills in the defaults, and lays out RAM: the DMA buffer starts 1 MiB into its top 4 MiB. */
export function describeMachine(options) {
  const chosen = { ...DEFAULTS, ...options };
  const hardware = CONTROLLERS[chosen.soc]?.[chosen.slot];
  if (!hardware) throw new TypeError(`No virtual board has ${chosen.soc} slot ${chosen.slot}`);
  const linuxBytes = chosen.ramBytes - 4 * MiB;
  const bufferBase = hardware.ramBase + linuxBytes + MiB;
  const buffer = `${chosen.bufferBytes / 1024}K@0x${bufferBase.toString(16)}`;
  const kernelArguments = `mem=${linuxBytes / MiB}M mmcsd.dma_buffer=${buffer} iomem=relaxed`;
  return { ...hardware, linuxBytes, bufferBase, kernelArguments, ...chosen };
}

function compileDeviceTree(machine, path) {
  const values = {
    ...machine,
    controller: machine.controller.toString(16),
    edma: machine.edma.toString(16),
    txEvent: machine.rxEvent + 1,
  };
  const template = readFileSync(join(ROOT, 'test/board/machine/board.dts'), 'utf8');
  const source = template.replace(/\$\{(\w+)\}/g, (_, name) => values[name]);
  execFileSync('dtc', ['-q', '-o', path], { input: machine.editDeviceTree(source) });
  return path;
}

/** The arguments that every kernel gets, whatever a test adds. */
export function basicArguments({ cpu }, terminal) {
  // An ARM926 gives wrong data for an unaligned access and QEMU does not, so make one fatal.
  const alignment = cpu === 'arm926' ? ' alignment=5' : '';
  // lpj is what Linux would spend a while measuring: its delay loop's turns in a 10 ms tick.
  return `console=${terminal} lpj=1250000${alignment}`;
}

function genericLinux(machine, folder) {
  return [
    ['-kernel', part(machine.cpu, 'zImage')],
    ['-initrd', part(machine.cpu, 'initramfs.cpio')],
    ['-dtb', compileDeviceTree(machine, join(folder, '.dtb'))],
    ['-append', `${basicArguments(machine, 'ttyAMA0')} ${machine.kernelArguments}`],
  ];
}

function optionList(options) {
  return Object.entries(options)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${String(value).replaceAll(',', ',,')}`)
    .join(',');
}

/** For a QEMU that runs in `folder`, where it keeps its RAM and console. */
export function qemuArguments(machine, folder) {
  const board = optionList({
    type: 'davinci',
    board: machine.board,
    'memory-backend': 'ram',
    library: part('model', 'model.so'),
    settings: `soc=${machine.soc} slot=${machine.slot} ${machine.settings}`,
    image: machine.card === null ? undefined : machine.image,
    card: machine.card ?? undefined,
    trace: machine.trace,
    warnings: '.warnings',
    typed: machine.typed,
    'gpio-high': machine.gpioHigh?.join(' '),
    'card-detected': Number(machine.cardDetected ?? machine.card !== null),
    locked: Number(machine.locked ?? false),
    controller: machine.controller,
    'ram-base': machine.ramBase,
    'linux-bytes': machine.linuxBytes,
    'buffer-base': machine.bufferBase,
    'buffer-bytes': machine.bufferBytes,
  });
  return [
    ['-machine', board],
    ['-cpu', machine.cpu],
    ['-m', `${machine.ramBytes / MiB}M`],
    ['-object', `memory-backend-file,id=ram,mem-path=.ram,size=${machine.ramBytes},share=on`],
    ['-icount', CLOCKS[machine.clock]],
    ...machine.software(machine, folder),
    ['-serial', 'pipe:.console'],
    ['-semihosting-config', 'enable=on,userspace=on'],
    ['-display', 'none', '-nodefaults'],
  ].flat();
}
