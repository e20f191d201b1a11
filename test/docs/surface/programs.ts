import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bodyOf, mainOf, type Release, ROOT, runProcess, startCluster } from '../../support/index.js';
import { item, type Items } from './surface.js';

const NODE_OPTIONS = `--import=${pathToFileURL(join(ROOT, 'test/docs/surface/spy.js')).href}`;

/** As spy.js prints it. */
interface CommandTree {
  names: string[];
  arguments: { required: boolean; variadic: boolean }[];
  options: { flags: string[]; takesValue: boolean; mandatory: boolean; choices: string[] }[];
  commands: CommandTree[];
}

function commandsIn(tree: CommandTree, parent = ''): Items {
  const flags = tree.options.flatMap(({ flags, takesValue, choices }) =>
    flags.flatMap((flag) => [
      takesValue ? `${flag} <value>` : flag,
      ...choices.map((choice) => `${flag} ${choice}`),
    ]),
  );
  const offers = [
    ...flags,
    ...tree.arguments.flatMap(({ variadic }, at) => [
      `argument ${at + 1}`,
      ...(variadic ? ['more arguments'] : []),
    ]),
  ];
  const needs = [
    ...tree.options.filter(({ mandatory }) => mandatory).map(({ flags }) => flags.at(-1)!),
    ...tree.arguments.flatMap(({ required }, at) => (required ? [`argument ${at + 1}`] : [])),
  ];
  const paths = tree.names.map((name) => `${parent}${name}`);
  return Object.fromEntries(
    paths.flatMap((path) => [
      [path, item(offers, needs)],
      ...tree.commands.flatMap((command) => Object.entries(commandsIn(command, `${path} `))),
    ]),
  );
}

/** Each field of a JSON schema, at any depth, with whether it is required where its parent is given. */
function fieldsOf(schema: any, path: string): { path: string; required: boolean }[] {
  const choices: any[] = [...(schema?.anyOf ?? []), ...(schema?.oneOf ?? [])];
  return [
    ...Object.entries(schema?.properties ?? {}).flatMap(([name, child]) => [
      { path: `${path} > ${name}`, required: schema.required?.includes(name) === true },
      ...fieldsOf(child, `${path} > ${name}`),
    ]),
    ...(schema?.items ? fieldsOf(schema.items, path) : []),
    ...(schema?.allOf ?? []).flatMap((part: any) => fieldsOf(part, path)),
    // Another choice may do without it.
    ...choices.flatMap((choice) => fieldsOf(choice, path)).map((field) => ({ ...field, required: false })),
  ];
}

function describeOperation({ operationId, parameters = [], requestBody, responses }: any) {
  const inContent = (holder: any, path: string) =>
    Object.values<any>(holder?.content ?? {}).flatMap(({ schema }) => fieldsOf(schema, path));
  const inputs = [
    ...parameters.map((each: any) => ({ path: `${each.in} ${each.name}`, required: each.required })),
    ...(requestBody ? [{ path: 'body', required: false }, ...inContent(requestBody, 'body')] : []),
  ];
  const outputs = Object.entries(responses).flatMap(([status, answer]) => [
    status,
    ...inContent(answer, status).map(({ path }) => path),
  ]);
  return item(
    [`id ${operationId}`, ...inputs.map(({ path }) => path), ...outputs],
    inputs.filter(({ required }) => required).map(({ path }) => path),
  );
}

function operationsIn(openApi: any): Items {
  return Object.fromEntries(
    Object.entries<object>(openApi.paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => [
        `${method.toUpperCase()} ${path}`,
        describeOperation(operation),
      ]),
    ),
  );
}

/** The command reads its own variables straight from the environment, and only when it needs them. */
function variablesOfCommand(released: Release | false) {
  const sources = join(dirname(mainOf('cli', { released })), '../src');
  return readdirSync(sources, { recursive: true, encoding: 'utf8' })
    .filter((file) => /(?<!\.spec)\.ts$/.test(file))
    .flatMap(
      (file) => readFileSync(join(sources, file), 'utf8').match(/(?<=process\.env\.)KEYMESH_\w+/g) ?? [],
    );
}

/** Starts each program, and reports its commands, the settings that it reads and its routes. */
export async function observePrograms({ released }: { released: Release | false }) {
  const env = { NODE_OPTIONS, KEYMESH_PUBLIC_URL: 'https://auth.example.com' };
  const [cluster, command] = await Promise.all([
    startCluster({ released, services: ['orders'], env }),
    runProcess(process.execPath, [mainOf('cli', { released })], { env }),
  ]);
  const openApi = await bodyOf(cluster.issuer.request('/docs/openapi.json'), 200);
  await cluster.stop();

  const settings: Items = { keymesh: item(variablesOfCommand(released)) };
  for (const { name, process } of [cluster.issuer, cluster.inventory, cluster.orders]) {
    settings[name] = item(process.stderr.match(/(?<=^reads )\w+/gm) ?? []);
  }
  return {
    commands: commandsIn(JSON.parse(command.stdout)),
    settings,
    operations: operationsIn(openApi),
    openApi,
  };
}
