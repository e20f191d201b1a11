#!/usr/bin/env node
import { Command } from 'commander';
import { registerDemo } from './demo/command.js';
import { runIssuerProgram } from './local/run-issuer-program.js';

const program = new Command('keymesh').description('Run and operate a Keymesh cluster.');
program
  .command('issuer')
  .description('run one issuer in the foreground')
  .action(async () => {
    process.exitCode = await runIssuerProgram('main.js');
  });
registerDemo(program);
await program.parseAsync();
