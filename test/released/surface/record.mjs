// At a release: node test/released/surface/record.mjs VERSION
// Writes VERSION/surface.json, with all that the build has and no earlier list does.
import { mkdirSync, writeFileSync } from 'node:fs';
import { fixture } from '../fixtures.mjs';
import { findCommands } from './commands.mjs';
import { findFindings } from './findings.mjs';
import { findJson } from './json.mjs';
import { add, released, without } from './list.mjs';
import { findTypes } from './types.mjs';
import { findErrors, findExports } from './values.mjs';

const WIDTH = 100;

/** Puts owners with the same entries on one line. */
function joinEqualOwners(section) {
  const owners = {};
  for (const [owner, entries] of Object.entries(section))
    add(owners, JSON.stringify(entries), [owner]);
  return Object.entries(owners).map(([entries, names]) => [names.join(' | '), JSON.parse(entries)]);
}

/** Names each flag once, under all the commands that have it. */
function joinSharedEntries(section) {
  const [owners, joined] = [{}, {}];
  for (const [owner, entries] of Object.entries(section)) {
    for (const entry of entries) add(owners, entry, [owner]);
  }
  for (const [entry, names] of Object.entries(owners)) add(joined, names.join(' | '), [entry]);
  return Object.entries(joined);
}

function formatRow([owner, entries]) {
  const lines = [`    ${JSON.stringify(owner)}: [`];
  entries.forEach((entry, at) => {
    const word = JSON.stringify(entry) + (at < entries.length - 1 ? ', ' : ']');
    if (lines.at(-1).length + word.length > WIDTH) lines.push('      ');
    lines.push(lines.pop() + word);
  });
  return lines.map((line) => line.trimEnd()).join('\n');
}

const [version] = process.argv.slice(2);
if (!/^\d+\.\d+\.\d+$/.test(version)) throw new Error('give the version, such as 0.2.0');
const types = findTypes({ brief: true });
const found = {
  exports: findExports(),
  errors: findErrors(types.ErrorCode.map((member) => member.slice(1))),
  commands: await findCommands(),
  types,
  findings: await findFindings(),
  json: await findJson(),
};
const sections = Object.entries(found).map(([name, section]) => {
  const join = name === 'commands' ? joinSharedEntries : joinEqualOwners;
  return `  "${name}": {\n${join(without(section, released(name)))
    .map(formatRow)
    .join(',\n')}\n  }`;
});
mkdirSync(fixture(version), { recursive: true });
writeFileSync(fixture(`${version}/surface.json`), `{\n${sections.join(',\n')}\n}\n`, {
  flag: 'wx',
});
