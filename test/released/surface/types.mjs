// Walks dist/index.d.ts. An owner is a path from an export, so internal names never show:
// `Card.read(2)` is a method's third parameter, `Card.read()` its result, and `x[]` an element.
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { add } from './list.mjs';

const INDEX = fileURLToPath(new URL('../../../dist/index.d.ts', import.meta.url));
const CONTAINERS = ['Promise', 'Array', 'ReadonlyArray'];

function load() {
  const options = { strict: true, module: ts.ModuleKind.Node16, lib: ['lib.es2023.d.ts'] };
  const program = ts.createProgram([INDEX], { ...options, types: [] });
  const checker = program.getTypeChecker();
  const index = checker.getSymbolAtLocation(program.getSourceFile(INDEX));
  const exported = checker.getExportsOfModule(index).map((alias) => {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    return { name: alias.name, symbol };
  });
  return { checker, exported };
}

const isOurs = ({ declarations = [] }) =>
  !declarations.some((node) => node.getSourceFile().fileName.includes('/node_modules/'));
const isClass = (type) => Boolean(type.symbol?.flags & ts.SymbolFlags.Class);

/**
 * Keys, union members and parameters, by owner. `brief` leaves out what an exported type says under
 * its own name, and is for recording: a check sees all, so it passes if more types are exported.
 */
export function findTypes({ brief = false } = {}) {
  const { checker, exported } = load();
  const found = { exports: exported.map(({ name }) => name) };
  const named = new Set(exported.map(({ symbol }) => checker.getDeclaredTypeOfSymbol(symbol)));

  function walkSignature(path, signature, above) {
    signature.parameters.forEach((parameter, at) => {
      add(found, path, [`(${at})`]);
      const type = checker.getNonNullableType(checker.getTypeOfSymbol(parameter));
      // A function may come to ask for less than a whole Card.
      if (!(brief && isClass(type))) walk(`${path}(${at})`, type, above);
    });
    if (!path.startsWith('new ')) walk(`${path}()`, signature.getReturnType(), above);
  }

  function walk(path, given, above = []) {
    const isGeneric = given.flags & ts.TypeFlags.Instantiable;
    const whole = checker.getNonNullableType((isGeneric && given.getConstraint()) || given);
    if (above.includes(whole)) return;
    const below = [...above, whole];
    for (const type of whole.isUnion() ? whole.types : [whole]) {
      if (type.isLiteral()) add(found, path, [`=${type.value}`]);
      if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) continue;
      if (CONTAINERS.includes(type.symbol?.name)) {
        const [inner] = checker.getTypeArguments(type);
        walk(type.symbol.name === 'Promise' ? path : `${path}[]`, inner, below);
        continue;
      }
      if (checker.isTupleType(type)) continue;
      const isNamed = named.has(whole) || named.has(type) || isClass(type);
      const isLeaf = brief && above.length > 0 && isNamed;
      for (const signature of type.getCallSignatures()) walkSignature(path, signature, below);
      for (const key of type.getProperties().filter(isOurs)) {
        if (key.name.startsWith('#')) continue;
        add(found, path, [key.name]);
        if (!isLeaf) walk(`${path}.${key.name}`, checker.getTypeOfSymbol(key), below);
      }
    }
  }

  for (const { name, symbol } of exported) {
    const value = checker.getTypeOfSymbol(symbol);
    walk(
      name,
      symbol.flags & ts.SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(symbol) : value,
    );
    for (const each of value.getConstructSignatures()) walkSignature(`new ${name}`, each, [value]);
  }
  return found;
}
