// Makes a bare kernel ready for the commands. Nothing here mounts a block device.
import { WORK_FOLDER } from '../../../common/init-plan.js';
import { printable } from '../../../common/text.js';
import { readText } from '../../../driver/soc/system.js';
import { readWhole } from '../../../runtime/board/file-calls.js';
import { type InitCalls, native } from '../../../runtime/board/native.js';
import { system } from '../../../runtime/board/open.js';
import { say } from './console.js';

const [ENOENT, ENOEXEC, EEXIST, ENODEV, EINVAL, ENOSYS] = [2, 8, 17, 19, 22, 38];
const [CHARACTER_NODE, BLOCK_NODE] = [0o020600, 0o060600];

/** Where sysfs lists the devices that commands may open. */
const DEVICE_LISTS = [
  ['/sys/class/mem', CHARACTER_NODE],
  ['/sys/class/uio', CHARACTER_NODE],
  ['/sys/class/i2c-dev', CHARACTER_NODE],
  ['/sys/bus/gpio/devices', CHARACTER_NODE],
  ['/sys/block', BLOCK_NODE],
  ['/sys/class/block', BLOCK_NODE],
] as const;

const MODULE_FAULTS: Partial<Record<number, string>> = {
  [ENOENT]: 'it uses a symbol that the kernel lacks, so pack the modules that it needs before it',
  [ENOEXEC]: "it was built for another kernel, so pack this kernel's own",
  [EEXIST]: 'it is loaded already, so leave it out',
  [ENODEV]: 'it found no device, so check its parameters',
  [EINVAL]: 'check its parameters, and that it was built for this kernel',
  [ENOSYS]: 'this kernel takes no modules',
};

/** The commands may well work without it, and say what they miss. */
function warnIfFailed(outcome: number, action: string): void {
  if (outcome < 0) say(`warning: cannot ${action} (${native.strerror(-outcome)})`);
}

export class SystemSetUp {
  private hasDevtmpfs: boolean = false;

  constructor(private readonly calls: InitCalls) {}

  prepare(): void {
    const { calls } = this;
    warnIfFailed(calls.takeTerminal(), 'make Ctrl-C work on this console');
    warnIfFailed(calls.mount('proc', '/proc'), 'mount /proc');
    warnIfFailed(calls.mount('sysfs', '/sys'), 'mount /sys');
    this.mountIfPresent('debugfs', '/sys/kernel/debug');
    this.hasDevtmpfs = this.mountIfPresent('devtmpfs', '/dev');
    ['stdin', 'stdout', 'stderr'].forEach((name, fd) =>
      warnIfFailed(calls.symlink(`/proc/self/fd/${fd}`, `/dev/${name}`), `make /dev/${name}`),
    );
    warnIfFailed(calls.chdir(WORK_FOLDER), `enter ${WORK_FOLDER}`);
  }

  loadModule(path: string, parameters: string): void {
    const errno = -this.calls.loadModule(readWhole(path), parameters);
    if (errno <= 0) return;
    const advice = MODULE_FAULTS[errno] ?? "see the kernel's messages above";
    throw new Error(`cannot load ${printable(path)} (${native.strerror(errno)}); ${advice}`);
  }

  /** Does devtmpfs's work on a kernel without it, for the devices that there are by now. */
  makeDeviceNodes(): void {
    if (this.hasDevtmpfs) return;
    for (const [folder, mode] of DEVICE_LISTS) {
      for (const name of system.list(folder) ?? []) {
        const numbers = /^(\d+):(\d+)/.exec(readText(system, `${folder}/${name}/dev`));
        if (!numbers) continue;
        const path = `/dev/${name}`;
        const outcome = this.calls.mknod(path, mode, Number(numbers[1]), Number(numbers[2]));
        if (outcome !== -EEXIST) warnIfFailed(outcome, `make ${path}`);
      }
    }
  }

  /** For a file system that many kernels are built without. */
  private mountIfPresent(type: string, folder: string): boolean {
    const outcome = this.calls.mount(type, folder);
    if (outcome !== -ENODEV && outcome !== -ENOENT) warnIfFailed(outcome, `mount ${folder}`);
    return outcome === 0;
  }
}
