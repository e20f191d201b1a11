// Writes docs/api.md from the doc comments of the libs. With --print it goes to standard output instead.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import ts from 'typescript';
import { ROOT } from './set-up.js';

const PAGE = join(ROOT, 'docs/api.md');

/** Apps use the `inFull` ones, so those list their members too. */
const ENTRY_POINTS = [
  { name: 'guard', inFull: true },
  { name: 'guard/settings', inFull: true },
  { name: 'guard/testing', inFull: true },
  { name: 'verifier', inFull: true },
  { name: 'verifier/express', inFull: true },
  { name: 'verifier/fastify', inFull: true },
  { name: 'verifier/fetch', inFull: true },
  { name: 'verifier/testing', inFull: true },
  { name: 'issuer', inFull: true },
  { name: 'issuer/testing', inFull: true },
  { name: 'client', inFull: true },
  { name: 'browser', inFull: true },
  { name: 'token', inFull: false },
  { name: 'registry', inFull: false },
];

const INTRODUCTION = `# API reference

<!-- Generated from the doc comments in libs/. Change those, then run: npm run api:update -->

What each package exports. For examples, start with the [guides](../README.md#manual). An issuer describes its HTTP API at
\`/docs\`. Entry points that are not listed here, such as \`@keymesh/issuer/engine\`, serve Keymesh's own programs.`;

/** Private names, symbols, and Nest's lifecycle hooks. */
const NO_API = /^(#|__@|(on|before)(Module|Application)[A-Z])/;
const isErrorsMark = (name, node) => /^(name|brand)$/.test(name) && ts.isClassDeclaration(node.parent);
const isHidden = (node) =>
  ts.getCombinedModifierFlags(node) & (ts.ModifierFlags.Private | ts.ModifierFlags.Protected) ||
  ts.getJSDocTags(node).some(({ tagName }) => tagName.text === 'internal');

const sourceOf = (name) => join(ROOT, 'libs', name.replace(/\/|$/, '/src/'), 'index.ts');
const program = ts.createProgram(
  ENTRY_POINTS.map(({ name }) => sourceOf(name)),
  {
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2023.d.ts'],
    strict: true,
    types: [],
    paths: {
      '@keymesh/token/*': [sourceOf('token/*')],
      '@keymesh/verifier/*': [sourceOf('verifier/*')],
      '@keymesh/*': [sourceOf('*')],
    },
  },
);
const checker = program.getTypeChecker();

const oneLine = (text) =>
  text
    .replace(/\/\*[^]*?\*\/|\breadonly (?=\w+\??:)/g, '')
    .replace(/\s+/g, ' ')
    .replace(/([(<]) |,? ([)>])(?!=)|;( })/g, '$1$2$3')
    .trim();
const commentOf = (documented) =>
  ts.displayPartsToString(documented.getDocumentationComment(checker)).replace(/\s+/g, ' ');
const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const typeOf = (node) => (node.type ? `: ${oneLine(node.type.getText())}` : '');
const bullet = (code, comment) => `- \`${code}\`<br>${comment}`;

function signatureOf(name, node) {
  const parameters = node.parameters.map((parameter) => {
    // A destructured parameter goes by the last word of its type's name.
    const label = ts.isIdentifier(parameter.name)
      ? parameter.name.text
      : (/([A-Z][a-z]+)(,|$)/.exec(typeOf(parameter))?.[1].toLowerCase() ?? 'options');
    const isOptional = parameter.questionToken ?? parameter.initializer;
    return `${parameter.dotDotDotToken ? '...' : ''}${label}${isOptional ? '?' : ''}${typeOf(parameter)}`;
  });
  return `${name}(${parameters.join(', ')})${typeOf(node)}`;
}

function describeMember(member, prefix = '') {
  const [node] = member.declarations;
  const name = `${member.name}${member.flags & ts.SymbolFlags.Optional ? '?' : ''}`;
  if (!ts.isMethodDeclaration(node) && !ts.isMethodSignature(node)) {
    return [{ code: name + typeOf(node), comment: commentOf(member) }];
  }
  return checker
    .getNonNullableType(checker.getTypeOfSymbol(member))
    .getCallSignatures()
    .map((call) => ({ code: signatureOf(prefix + name, call.declaration), comment: commentOf(call) }));
}

/** Public members, less those that an entry of their own describes. Those with no comment share a line. */
function describeMembers(symbol, exported) {
  const isListedHere = ({ name, declarations: [node] = [] }) => {
    if (!node || node.getSourceFile().fileName.includes('/node_modules/')) return false;
    if (NO_API.test(name) || isErrorsMark(name, node) || isHidden(node)) return false;
    const owner = node.parent.name && checker.getSymbolAtLocation(node.parent.name);
    return owner === symbol || !exported.has(owner);
  };
  const membersOf = (type) => checker.getPropertiesOfType(type).filter(isListedHere);
  const statics = symbol.flags & ts.SymbolFlags.Class ? membersOf(checker.getTypeOfSymbol(symbol)) : [];
  const members = [
    ...statics.flatMap((member) => describeMember(member, `${symbol.name}.`)),
    ...membersOf(checker.getDeclaredTypeOfSymbol(symbol)).flatMap((member) => describeMember(member)),
  ];
  const plain = members.filter(({ comment }) => !comment).map(({ code }) => `\`${code}\``);
  return [
    ...(plain.length > 0 ? [`- ${plain.join(', ')}`] : []),
    ...members.filter(({ comment }) => comment).map(({ code, comment }) => bullet(code, comment)),
  ];
}

function headOf(symbol, exported) {
  const { name, declarations } = symbol;
  const [node] = declarations;
  if (ts.isFunctionDeclaration(node)) return signatureOf(name, node);
  if (ts.isTypeAliasDeclaration(node))
    return `type ${name} = ${oneLine(node.type.getText()).replace(/^\| /, '')}`;
  if (ts.isVariableDeclaration(node)) {
    const { initializer } = node;
    if (ts.isArrowFunction(initializer)) return signatureOf(name, initializer);
    const isShort = ts.isNumericLiteral(initializer) || ts.isStringLiteral(initializer);
    return isShort ? `${name} = ${initializer.getText()}` : name + typeOf(node);
  }
  const bases = (checker.getBaseTypes(checker.getDeclaredTypeOfSymbol(symbol)) ?? [])
    .filter((base) => exported.has(base.symbol))
    .map((base) => ` extends ${base.symbol.name}`);
  // Nest makes the injectable ones.
  const constructor = node.members.find(ts.isConstructorDeclaration);
  const isYoursToMake = constructor && !ts.getDecorators(node) && !isHidden(constructor);
  const kind = ts.isClassDeclaration(node) ? 'class' : 'interface';
  return (isYoursToMake ? signatureOf(`new ${name}`, constructor) : `${kind} ${name}`) + bases.join('');
}

const entries = ENTRY_POINTS.map((entry) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(sourceOf(entry.name)));
  const symbols = checker.getExportsOfModule(module).map(resolve);
  return { ...entry, symbols: symbols.sort((a, b) => a.name.localeCompare(b.name, 'en')) };
});
const exported = new Set(entries.flatMap(({ symbols }) => symbols));
const described = new Set();

function describeEntryPoint({ name, inFull, symbols }) {
  const repeated = symbols.filter((symbol) => described.has(symbol)).map((symbol) => `\`${symbol.name}\``);
  const items = symbols
    .filter((symbol) => !described.has(symbol))
    .flatMap((symbol) => {
      described.add(symbol);
      const hasMembers = inFull && symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface);
      const members = hasMembers ? describeMembers(symbol, exported) : [];
      return [bullet(headOf(symbol, exported), commentOf(symbol)), ...members.map((line) => `  ${line}`)];
    });
  const also = repeated.length > 0 ? `\n\nAlso ${repeated.join(', ')}, as above.` : '';
  return `## @keymesh/${name}\n\n${items.join('\n')}${also}`;
}

const uncommented = [...exported].filter((symbol) => commentOf(symbol) === '');
for (const { name, declarations } of uncommented) {
  console.error(`${name} needs a doc comment, in ${declarations[0].getSourceFile().fileName}`);
  process.exitCode = 1;
}

const markdown = [INTRODUCTION, ...entries.map(describeEntryPoint)].join('\n\n');
const page = await format(markdown, { ...(await resolveConfig(PAGE)), filepath: PAGE });
if (process.argv.includes('--print')) process.stdout.write(page);
else writeFileSync(PAGE, page);
