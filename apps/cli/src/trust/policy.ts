import { stringify } from 'yaml';

/** The stored policy, for someone who is about to vouch for it. */
export function describePolicy({ version, json }: { version: number; json: string }): string[] {
  let text: string;
  try {
    text = stringify(JSON.parse(json));
  } catch {
    text = json;
  }
  return [
    `The policy, version ${version}:`,
    ...text
      .trimEnd()
      .split('\n')
      .map((line) => `  ${line}`),
  ];
}
