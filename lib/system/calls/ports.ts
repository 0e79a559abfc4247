// The addon's calls for ports between threads.

export interface PortCalls {
  // native/port.cc
  portOpen(): number;
  portFd(id: number): number;
  portClose(id: number): void;
  portSend(id: number, message: Uint8Array): number;
  portTake(id: number): Buffer | undefined;
}
