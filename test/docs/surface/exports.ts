import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { item, type Items } from './surface.js';

/** Deep enough for the methods of an object inside a function's options. */
const MAX_DEPTH = 2;

/** What users can import from the libs under `root`, each with the path of its built JavaScript. */
export function entryPoints(root: string, { withPrivate = false } = {}) {
  return readdirSync(join(root, 'libs')).flatMap((lib) => {
    const manifest = JSON.parse(readFileSync(join(root, 'libs', lib, 'package.json'), 'utf8'));
    if (manifest.private && !withPrivate) return [];
    return Object.keys(manifest.exports)
      .filter((path) => path !== './package.json')
      .map(
        (path) =>
          [
            `${manifest.name}${path.slice(1)}`,
            join(root, 'libs', lib, manifest.exports[path].default),
          ] as const,
      );
  });
}

const sourceOf = (built: string) => built.replace(/(.*)([\\/])dist([\\/].*)\.js$/, '$1$2src$3.ts');
const isOurs = ({ declarations = [] }: ts.Symbol) =>
  declarations.some((node) => !node.getSourceFile().fileName.includes('/node_modules/'));
/** The compiler leaves these out of the published types. */
const isInternal = (node: ts.Node) =>
  ts.getJSDocTags(node).some(({ tagName }) => tagName.text === 'internal');
const isPublic = ({ name, valueDeclaration: node }: ts.Symbol) =>
  !/^(#|__|prototype$)/.test(name) &&
  !(node && isInternal(node)) &&
  !(node && ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private);

function describeExport(checker: ts.TypeChecker, symbol: ts.Symbol, withInherited: boolean) {
  const offers: string[] = [];
  const needs: string[] = [];
  const membersOf = (type: ts.Type) =>
    checker
      .getPropertiesOfType(type)
      .filter((member) => isPublic(member) && (withInherited || isOurs(member)));

  function addInput(path: string, name: string, type: ts.Type, isOptional: boolean, depth: number) {
    offers.push(`${path} > ${name}`);
    if (!isOptional) needs.push(`${path} > ${name}`);
    const shape = checker.getNonNullableType(type);
    // Users write no instance of our classes by hand, so those can gain members freely.
    if (depth === MAX_DEPTH || shape.isClass()) return;
    for (const member of membersOf(shape).filter(isOurs)) {
      const optional = (member.flags & ts.SymbolFlags.Optional) !== 0;
      addInput(`${path} > ${name}`, member.name, checker.getTypeOfSymbol(member), optional, depth + 1);
    }
  }

  function addCalls(path: string, signatures: readonly ts.Signature[]) {
    if (signatures.length === 0) return;
    offers.push(path);
    // Of several overloads, a caller may pick the one that asks least.
    const required = (signature: ts.Signature) =>
      signature.parameters.filter(
        ({ valueDeclaration: node }) =>
          !(node && ts.isParameter(node) && (node.dotDotDotToken || checker.isOptionalParameter(node))),
      ).length;
    const least = Math.min(...signatures.map(required));
    for (const { parameters } of signatures) {
      parameters.forEach((parameter, index) =>
        addInput(path, `argument ${index + 1}`, checker.getTypeOfSymbol(parameter), index >= least, 0),
      );
    }
  }

  function addType(kind: 'value' | 'type', type: ts.Type) {
    offers.push(kind);
    addCalls(`${kind}()`, type.getCallSignatures());
    addCalls('new', type.getConstructSignatures());
    if (type.isUnion())
      offers.push(...type.types.filter((part) => part.isLiteral()).map((part) => checker.typeToString(part)));
    if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return;
    for (const member of membersOf(type)) {
      const path = `${kind}.${member.name}`;
      const signatures = checker.getTypeOfSymbol(member).getCallSignatures();
      if (signatures.length > 0) addCalls(`${path}()`, signatures);
      else offers.push(path);
    }
  }

  if (symbol.flags & ts.SymbolFlags.Value) addType('value', checker.getTypeOfSymbol(symbol));
  if (symbol.flags & ts.SymbolFlags.Type) addType('type', checker.getDeclaredTypeOfSymbol(symbol));
  return item(offers, needs);
}

/**
 * Every export of the libs under `root`, with its members and arguments. Members that come from other packages
 * change with those, so a lasting record leaves them out.
 */
export function exportsOf(root: string, { withInherited }: { withInherited: boolean }): Items {
  const all = entryPoints(root, { withPrivate: true });
  const program = ts.createProgram(
    all.map(([, built]) => sourceOf(built)),
    {
      module: ts.ModuleKind.NodeNext,
      lib: ['lib.es2023.d.ts'],
      strict: true,
      types: [],
      paths: Object.fromEntries(all.map(([name, built]) => [name, [sourceOf(built)]])),
    },
  );
  const checker = program.getTypeChecker();
  return Object.fromEntries(
    entryPoints(root).flatMap(([entry, built]) =>
      checker
        .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(sourceOf(built))!)!)
        .map((symbol) => {
          const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
          return [`${entry}: ${symbol.name}`, describeExport(checker, target, withInherited)];
        }),
    ),
  );
}
