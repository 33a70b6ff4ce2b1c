// The released surface: each release's surface.json, as { section: { owner: [entry] } }.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { fixture } from '../fixtures.mjs';

/** Adds entries to an owner of a section. */
export function add(section, owner, entries) {
  section[owner] = [...new Set([...(section[owner] ?? []), ...entries])];
}

/** One section of all releases' lists. Owners that share entries are written `a | b` there. */
export function released(name) {
  const section = {};
  const files = readdirSync(fixture('.')).map((folder) => fixture(`${folder}/surface.json`));
  for (const file of files.filter(existsSync)) {
    for (const [owners, entries] of Object.entries(JSON.parse(readFileSync(file))[name] ?? {})) {
      for (const owner of owners.split(' | ')) add(section, owner, entries);
    }
  }
  return section;
}

/** The part of `section` that `other` lacks. */
export function without(section, other) {
  const rest = {};
  for (const [owner, entries] of Object.entries(section)) {
    const lacking = entries.filter((entry) => !other[owner]?.includes(entry));
    if (lacking.length > 0) rest[owner] = lacking;
  }
  return rest;
}

/** Fails for each released entry that is not in `found`. Additions pass. */
export function checkKept(t, name, found) {
  const section = released(name);
  t.notDeepEqual(section, {}, `no release lists any ${name}`);
  t.deepEqual(without(section, found), {}, `these released ${name} are missing`);
}
