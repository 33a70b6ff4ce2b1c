// Stands for the modules that commander needs only to start other programs.
export {};
