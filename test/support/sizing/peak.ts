import { existsSync, readFileSync } from 'node:fs';

/** The most resident memory that this process has had. On Linux `maxRSS` starts at the parent's. */
export function peakMib(): number {
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1024;
}
