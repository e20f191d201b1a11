// Loaded into a program before its own code, so that the surface comes from what runs and not from its text.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';

// The released programs have a copy of their own.
const settingsPath = createRequire(process.argv[1]).resolve('@keymesh/guard/settings');
const { Settings } = await import(pathToFileURL(settingsPath));

for (const method of ['text', 'secret', 'list', 'flag', 'integer', 'duration', 'url', 'urls']) {
  const read = Settings.prototype[method];
  Settings.prototype[method] = function (name, ...rest) {
    console.error(`reads KEYMESH_${name}`);
    return read.call(this, name, ...rest);
  };
}

const treeOf = (command) => ({
  names: [command.name(), ...command.aliases()],
  arguments: command.registeredArguments.map(({ required, variadic }) => ({ required, variadic })),
  options: command.options.map(({ short, long, required, mandatory, defaultValue, argChoices }) => ({
    flags: [short, long].filter(Boolean),
    takesValue: required,
    mandatory: mandatory && defaultValue === undefined,
    choices: argChoices ?? [],
  })),
  commands: command.commands.map(treeOf),
});

Command.prototype.parseAsync = async function () {
  console.log(JSON.stringify(treeOf(this)));
};

// The issuer's bundle has its own copy of the settings, which cannot be reached. So this runs its modules instead.
const modules = new URL('run-issuer.js', pathToFileURL(process.argv[1]));
if (existsSync(modules)) {
  await (await import(modules)).runIssuer();
  await new Promise(() => {});
}
