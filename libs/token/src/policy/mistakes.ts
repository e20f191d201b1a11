import { KeymeshError } from '../errors.js';

/** The fields and list positions that lead to a value in a document. */
export type Path = readonly (string | number)[];

export interface PolicyMistake {
  readonly path: Path;
  /** A whole sentence, which starts with the place. */
  readonly message: string;
}

/** A document that is no policy. */
export class PolicyError extends KeymeshError {
  constructor(
    readonly mistakes: readonly PolicyMistake[],
    code: 'invalid_request' | 'too_large' = 'invalid_request',
  ) {
    const others = mistakes.length > 1 ? ` (and ${mistakes.length - 1} more)` : '';
    super(code, `${mistakes[0]?.message ?? ''}${others}`);
  }
}

/** Someone's text, short and in plain ASCII, so that it cannot steer a terminal and an invisible character shows. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 64 ? `${text.slice(0, 64)}...` : text).replace(
    /[^\x20-\x7e]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function describeStep(step: string | number, index: number): string {
  if (typeof step === 'number') return `[${step}]`;
  if (!/^[\w-]{1,64}$/.test(step)) return `[${quote(step)}]`;
  return index === 0 ? step : `.${step}`;
}

/** `problem` completes a sentence about the place. */
export function mistakeAt(path: Path, problem: string): PolicyMistake {
  return { path, message: `${path.map(describeStep).join('') || 'The policy'} ${problem}.` };
}
