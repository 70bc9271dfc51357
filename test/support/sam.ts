import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pythonTools } from './install.js';

/** Installs SAM CLI, and gives the variables that put it on the path and keep its settings under `folder`. */
export async function samVariables(folder: string): Promise<Record<string, string>> {
  const PATH = (await pythonTools('sam')) + delimiter + process.env.PATH;
  const settings = join(folder, 'sam-settings');
  mkdirSync(settings, { recursive: true });
  // A recent check on record keeps SAM from asking the internet for a newer release.
  writeFileSync(join(settings, 'metadata.json'), JSON.stringify({ lastVersionCheck: Date.now() / 1000 }));
  return { PATH, __SAM_CLI_APP_DIR: settings, SAM_CLI_TELEMETRY: '0' };
}
