import { TestEnvironment } from 'jest-environment-node';

const said = new Set();

export default class extends TestEnvironment {
  async setup() {
    await super.setup();
    this.global.keymeshSaid = said;
  }

  /** Ends what a test file started. An `afterAll` would run before the file's own, which may still need it. */
  async handleTestEvent(event) {
    if (event.name === 'run_finish') await this.global.keymeshCleanUp?.();
  }
}
