import { ERROR_STATUS, KeymeshError } from '@keymesh/token';
import { CommandError } from '../errors/command-error.js';
import { Api } from './api.js';
import { ApiError, type ApiRequest } from './http.js';

interface Direct {
  answer(request: ApiRequest): Promise<unknown>;
  close(): Promise<void>;
}

const noToken = (): Promise<never> =>
  Promise.reject(new CommandError('This needs a server, and not --direct.'));

/** The part of the API that the issuer's code can answer from Redis alone. */
export class DirectApi extends Api {
  private direct: Promise<Direct> | undefined;

  constructor() {
    super('Redis', { current: noToken, replace: noToken });
  }

  override async call<Answer = undefined>(request: ApiRequest): Promise<Answer> {
    try {
      return (await (await (this.direct ??= open())).answer(request)) as Answer;
    } catch (error) {
      if (!(error instanceof KeymeshError)) throw error;
      const { fields } = error as { fields?: object };
      throw new ApiError(error.message, ERROR_STATUS[error.code], error.code, error.retryAfter, fields);
    }
  }

  async close(): Promise<void> {
    await (await this.direct?.catch(() => undefined))?.close();
  }
}

async function open(): Promise<Direct> {
  const { openDirect } = await import('#issuer/direct');
  return openDirect();
}
