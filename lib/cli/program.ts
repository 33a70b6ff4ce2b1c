import { Command, CommanderError } from 'commander';
import { asMmcsdError, exitStatusOf, ignore, refuseArgument } from '../common/errors.js';
import { printable } from '../common/text.js';
import { type CommandSpec, Context, type Result } from './context.js';
import type { Environment } from './environment.js';
import { addCardFlags, addControllerFlags } from './flags.js';

const DESCRIPTION = `Drives the MMC/SD controller of TI's DaVinci chips from user space.

Exit status: 0 done; 1 the card, the bus or a verification failed; 2 wrong usage or
a bad input file; 3 no controller, link or card.`;

interface Invocation {
  readonly spec: CommandSpec<never>;
  readonly command: Command;
}

function declare(program: Command, environment: Environment, spec: CommandSpec<never>): Command {
  const command = program.command(spec.usage).description(spec.summary);
  spec.define?.(command);
  command.option('--json', 'print one JSON object, on failure too');
  if (spec.needs === 'nothing') return command;
  command.option('-y, --yes', 'do not ask before changing the card');
  environment.addTargetFlags(command);
  addControllerFlags(command);
  if (spec.needs === 'card') addCardFlags(command);
  return command;
}

/** Resolves to the command to run, or to the text of --help or --version. */
function parse(
  environment: Environment,
  specs: readonly CommandSpec<never>[],
  args: readonly string[],
): Invocation | string {
  const { name } = environment;
  let printed = '';
  let invocation: Invocation | undefined;
  const program = new Command(name)
    .description(DESCRIPTION)
    .usage('<command> [options]')
    .version(environment.version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: (text) => (printed += text),
      writeErr: (text) => (printed += text),
      outputError: () => undefined,
      getOutHelpWidth: () => 100,
      getErrHelpWidth: () => 100,
    })
    .configureHelp({ subcommandTerm: (command) => command.name() });
  // Declaring every command's flags would be most of the start-up time on an ARM926.
  const named = specs.filter(({ usage }) => usage.split(' ')[0] === args[0]);
  for (const spec of named.length > 0 ? named : specs) {
    const command = declare(program, environment, spec);
    command.action(() => void (invocation = { spec, command }));
  }
  try {
    program.parse(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return printed;
    if (printed) environment.writeError(printed);
    const problem = printed
      ? 'no command was given'
      : error.message.replace(/^error: |\.$/g, '').replaceAll('\n', ' ');
    const help = named.length > 0 ? `${name} ${args[0] ?? ''} --help` : `${name} --help`;
    const hint =
      named.length === 0 && args[0]?.startsWith('-') ? 'options follow the command: ' : '';
    refuseArgument(`${printable(problem)}; ${hint}see \`${help}\``);
  }
  return invocation ?? printed;
}

/** Advice names a command of `mmcsd`, which on the board is another program's. */
function inOwnName({ name }: Environment, text: string): string {
  return `${text.replaceAll('`mmcsd ', `\`${name} `)}\n`;
}

async function show({ environment, flags, recoveries }: Context, result: Result): Promise<void> {
  const isJson = flags.json && !result.isOutputTaken;
  const text = isJson ? JSON.stringify({ ...result.json, ...counted(recoveries) }) : result.text;
  if (!text) return;
  if (result.isOutputTaken) environment.writeError(inOwnName(environment, text));
  else await environment.writeOutput(inOwnName(environment, text));
}

function counted(recoveries: object | undefined): object {
  return recoveries && Object.keys(recoveries).length > 0 ? { recoveries } : {};
}

/** Runs one command line, and resolves to its exit status. */
export async function runProgram(
  environment: Environment,
  specs: readonly CommandSpec<never>[],
  args: readonly string[],
): Promise<number> {
  let context: Context | undefined;
  let status: number;
  try {
    const invocation = parse(environment, specs, args);
    if (typeof invocation === 'string') {
      await environment.writeOutput(invocation);
      return 0;
    }
    const { spec, command } = invocation;
    context = new Context(environment, command.opts());
    const result = await spec.run(context as Context<never>, ...command.args);
    await show(context, result);
    status = result.exitStatus ?? 0;
  } catch (cause) {
    const error = asMmcsdError(cause);
    environment.writeError(inOwnName(environment, `${environment.name}: ${error.message}`));
    if (context?.flags.json ?? args.includes('--json')) {
      const json = JSON.stringify({ ok: false, error, ...counted(context?.recoveries) });
      await environment.writeOutput(inOwnName(environment, json)).catch(ignore);
    }
    status = exitStatusOf(error);
  }
  const steps = Object.entries(context?.recoveries ?? {}).map(
    ([step, count]) => `${step} ${count}`,
  );
  if (steps.length > 0) environment.writeError(`Steps of recovery: ${steps.join(', ')}\n`);
  return status;
}
