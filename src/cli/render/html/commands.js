// Gives each command a button that copies it.

for (const command of document.querySelectorAll('.command')) {
  const button = Object.assign(document.createElement('button'), {className: 'copy', textContent: 'Copy'});
  button.ariaLabel = `Copy ${command.textContent}`;
  button.addEventListener('click', () => {
    getSelection()?.selectAllChildren(command);
    // `navigator.clipboard` is missing where a ticket system serves the report over plain HTTP.
    button.textContent = document.execCommand('copy') ? 'Copied' : 'Selected';
  });
  button.addEventListener('blur', () => { button.textContent = 'Copy'; });
  command.after(button);
}
