import { openSync } from 'node:fs';
import { isatty, ReadStream } from 'node:tty';
import { withTimeLimit } from '../../time/deadline.js';
import { CommandError } from '../failure.js';
import { printable } from '../terminal/text.js';

const ANSWER_TIME_LIMIT_MS = 300_000;
/** Not standard input, which may be the message that `send` reads. */
const KEYBOARD = process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty';

/** Asks on the terminal for the code of an MFA device. */
export async function askForMfaCode(
  device: string,
  isRenewal: boolean,
  signal: AbortSignal,
): Promise<string> {
  const keyboard = openKeyboard();
  if (!keyboard) {
    throw new CommandError(
      `The profile needs an MFA code for ${device}, and there is no terminal to ask on. Run the command on one, or put a session's credentials in the environment: aws configure export-credentials --format env prints them.`,
    );
  }
  // By the time of a renewal a progress bar may be running, which redraws the last line.
  process.stderr.write(
    isRenewal
      ? `\r\x1b[KThe session is ending. Type a new MFA code for ${printable(device)}, and press Enter.\n`
      : `MFA code for ${printable(device)}: `,
  );
  const reason = (): Error => new CommandError('No MFA code was typed within five minutes.');
  const typed = await withTimeLimit(ANSWER_TIME_LIMIT_MS, () => lineFrom(keyboard), { signal, reason })
    .catch((error: unknown) => {
      process.stderr.write('\n');
      throw error;
    })
    .finally(() => keyboard.destroy());
  const code = typed.replace(/\s/g, '');
  if (!/^\d{6}$/.test(code)) throw new CommandError('An MFA code has six digits.');
  return code;
}

function openKeyboard(): ReadStream | undefined {
  // Another reader of the terminal could take the code for its own input.
  const isTaken = isatty(0) && (process.stdin.readableFlowing || process.stdin.listenerCount('readable') > 0);
  if (!process.stderr.isTTY || isTaken) return undefined;
  try {
    return new ReadStream(openSync(KEYBOARD, 'r'));
  } catch {
    return undefined;
  }
}

/** A terminal hands over a line at a time. Closing at once leaves the next line to standard input. */
function lineFrom(keyboard: ReadStream): Promise<string> {
  return new Promise<string>((resolve, reject) => {
    keyboard.once('error', reject).once('end', () => reject(new CommandError('No MFA code was typed.')));
    keyboard.once('data', (line: Buffer) => {
      keyboard.destroy();
      resolve(line.toString());
    });
  });
}
