using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// A lock for the hot path, where it is taken once per item and almost never contended: one atomic operation, against
/// two and a thread lookup for <see cref="Lock"/>. It is not reentrant.
/// </summary>
internal struct SpinGate
{
    private int _isHeld;

    [UnscopedRef]
    public Hold Enter()
    {
        if (Interlocked.Exchange(ref _isHeld, 1) != 0)
        {
            Contend();
        }

        return new(ref _isHeld);
    }

    private void Contend()
    {
        var spinner = default(SpinWait);
        while (Volatile.Read(ref _isHeld) != 0 || Interlocked.Exchange(ref _isHeld, 1) != 0)
        {
            spinner.SpinOnce();
        }
    }

    public readonly ref struct Hold(ref int isHeld)
    {
        private readonly ref int _isHeld = ref isHeld;

        public void Dispose() => Volatile.Write(ref _isHeld, 0);
    }
}
