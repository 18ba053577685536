namespace H3.Fx;

/// <summary>
/// The latest runs whose OnEnd has succeeded on this node. A store that goes back to a snapshot forgets that, and a
/// second call would put "lost" in the place of what the first has saved.
/// </summary>
internal sealed class FinishedHooks
{
    private const int Capacity = 20_000;

    private readonly Lock _gate = new();
    private readonly HashSet<string> _epochs = [];
    private readonly Queue<string> _order = [];

    public bool Has(RunLog log)
    {
        lock (_gate)
        {
            return _epochs.Contains(log.Epoch!);
        }
    }

    public void Add(RunLog log)
    {
        lock (_gate)
        {
            if (log.IsShared && _epochs.Add(log.Epoch!))
            {
                _order.Enqueue(log.Epoch!);
                _ = _order.Count > Capacity && _epochs.Remove(_order.Dequeue());
            }
        }
    }
}
