import { dirname } from 'node:path';
import type { Context } from '../context.js';
import { describeFailure, FunctionProcess, type FunctionSettings } from '../local/function-process.js';
import { nearestFile } from '../local/nearest-file.js';
import { SourceFiles } from './source-files.js';

/** A function that gets a new process when its code has changed. */
export class ReloadingFunction {
  readonly #settings: FunctionSettings;
  readonly #context: Context;
  #files: SourceFiles | undefined;
  #process: FunctionProcess | undefined;
  #isBroken = false;

  constructor(settings: FunctionSettings, context: Context) {
    this.#settings = settings;
    this.#context = context;
  }

  /** Loads the code if it has changed. Gives whether it could be loaded. */
  async refresh(): Promise<boolean> {
    if (this.#files?.haveChanged() === false) return !this.#isBroken;
    const verb = this.#files ? 'Reloaded' : 'Loaded';
    await this.#start();
    if (!this.#isBroken) this.#context.terminal.note(`${verb} ${this.#settings.module.name}.`);
    return !this.#isBroken;
  }

  /** The process for an invocation. One that has crashed or timed out is replaced only now, as in Lambda. */
  async process(): Promise<FunctionProcess> {
    return this.#process?.hasEnded === false ? this.#process : this.#start();
  }

  readonly stop = (): void => this.#process?.stop();

  async #start(): Promise<FunctionProcess> {
    const { terminal, signal } = this.#context;
    const { name, path, tsconfig } = this.#settings.module;
    signal.throwIfAborted();
    this.stop();
    const [earlier, files] = [this.#files, new SourceFiles()];
    for (const each of tsconfig ? [path, tsconfig] : [path]) files.add(each);
    this.#files = files;
    this.#process = new FunctionProcess({ ...this.#settings, onFile: (each) => files.add(each) });
    const error = await this.#process.loaded;
    signal.throwIfAborted();
    this.#isBroken = error !== undefined;
    if (error) {
      files.widen(dirname(nearestFile('package.json', path) ?? path), earlier);
      terminal.error(
        `${name} cannot be loaded, so messages wait until it changes. ${describeFailure(error)}`,
      );
    }
    return this.#process;
  }
}
