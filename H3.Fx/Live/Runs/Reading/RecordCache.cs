namespace H3.Fx;

/// <summary>
/// The records that a node's listeners have read lately. Of its two generations the older is dropped when the younger
/// is full or some seconds old, so it holds nothing once they have gone.
/// </summary>
internal sealed class RecordCache(TimeProvider time)
{
    private static readonly long GenerationBytes = H3Options.WithinHeap(256 << 20) / 8;
    private static readonly TimeSpan GenerationLife = TimeSpan.FromSeconds(10);

    private readonly Lock _gate = new();
    private Dictionary<RecordKey, RunRecord> _young = [];
    private Dictionary<RecordKey, RunRecord> _old = [];
    private ITimer? _ageing;
    private long _bytes;

    public RunRecord? Find(RecordKey key)
    {
        lock (_gate)
        {
            if (!_young.TryGetValue(key, out var record) && _old.Remove(key, out record))
            {
                Add(key.Topic, record);
            }

            return record;
        }
    }

    public void Add(TopicKey topic, RunRecord record)
    {
        lock (_gate)
        {
            if (_bytes >= GenerationBytes)
            {
                Age();
            }

            _bytes += _young.TryAdd(new(topic, record.Position), record) ? record.Size : 0;
            if (_ageing is null)
            {
                using var suppressed = ExecutionContext.SuppressFlow();
                _ageing = time.CreateTimer(_ => Age(), null, GenerationLife, GenerationLife);
            }
        }
    }

    private void Age()
    {
        lock (_gate)
        {
            (_old, _young, _bytes) = (_young, [], 0);
            if (_old.Count == 0)
            {
                _ageing?.Dispose();
                _ageing = null;
            }
        }
    }
}

/// <summary>Names a record. Its position alone does not, since a run's tombstone has the run's epoch.</summary>
internal readonly record struct RecordKey(TopicKey Topic, TopicPosition Position);
