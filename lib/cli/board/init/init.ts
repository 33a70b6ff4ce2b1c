// Process 1 of a RAM image. The kernel panics if it ends, so all work on the card is a child's.
import { messageOf } from '../../../common/errors.js';
import { END_MARKER, INIT_PATH, type InitPlan, PLAN_PATH } from '../../../common/init-plan.js';
import { parseJson } from '../../../common/text.js';
import { readText } from '../../../driver/soc/system.js';
import { readWhole } from '../../../runtime/board/file-calls.js';
import { type InitCalls, native } from '../../../runtime/board/native.js';
import { system as files } from '../../../runtime/board/open.js';
import type { CommandSpec } from '../../context.js';
import { Children, describeEnding } from './children.js';
import { say } from './console.js';
import { serveLink } from './link.js';
import { Prompt } from './prompt.js';
import { SystemSetUp } from './set-up.js';

const HOUR_US = 3600e6;

/** A container's first program is process 1 too. */
export function isInRamImage(): boolean {
  return native.argv[0] === INIT_PATH && typeof native.stat(PLAN_PATH) !== 'number';
}

function report(error: unknown): void {
  say(messageOf(error));
}

function checkUnpackedWhole(): void {
  if (readText(files, END_MARKER.path) === END_MARKER.text) return;
  throw new Error(
    'the kernel did not unpack the whole image, so do not use the packed files, which may be missing or end in zeros; pack less, and boot with the lines that ram-image prints',
  );
}

export async function runInit(
  calls: InitCalls,
  commands: readonly CommandSpec<never>[],
): Promise<never> {
  native.hooks.uncaught = report;
  // While a child runs there is only its signal to wait for, which the loop does not count.
  native.hooks.idle = (): void => void native.after(HOUR_US, () => undefined);
  const system = new SystemSetUp(calls);
  const children = new Children(calls, () => system.makeDeviceNodes());
  try {
    system.prepare();
    checkUnpackedWhole();
    const plan = parseJson(readWhole(PLAN_PATH), PLAN_PATH) as InitPlan;
    for (const { path, parameters } of plan.modules) system.loadModule(path, parameters);
    if (plan.serve) await serveLink(calls, children, false);
    if (plan.script) {
      const ending = await children.runCommand(['run', ...plan.script]);
      say(`the script ${describeEnding(ending)}`);
    }
  } catch (error) {
    report(error);
    say('start-up has stopped there');
  }
  const prompt = new Prompt(calls, children, commands);
  say('running from RAM; type help for the commands');
  for (;;) await prompt.takeCommand().catch(report);
}
