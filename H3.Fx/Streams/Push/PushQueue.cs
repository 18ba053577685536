namespace H3.Fx;

/// <summary>
/// The buffer behind an awaitable push. The first <c>capacity</c> pushes return at once and later ones wait their
/// turn. Callers that do not await could make those pile up, so at twice the capacity the reader is disconnected.
/// </summary>
internal sealed class PushQueue<T>(int capacity) where T : notnull
{
    private readonly Lock _gate = new();
    private readonly Queue<Entry> _entries = new();
    private readonly Signal _changed = new();
    private int _flushes;
    private bool _isPaused;
    private bool _isComplete;
    private Exception? _failure;

    /// <summary>Called once, when the queue stops taking items.</summary>
    public Action? OnComplete { get; init; }

    public bool IsComplete => Volatile.Read(ref _isComplete);

    private bool IsFull => _entries.Count >= capacity;

    /// <summary>Gives false if the item will never be read.</summary>
    public Task<bool> PushAsync(T item) => EnqueueAsync(item, isFlush: false);

    /// <summary>Lets everything pushed so far through, even while paused, and waits until it has been read.</summary>
    public Task<bool> FlushAsync() => EnqueueAsync(default, isFlush: true);

    public void SetPaused(bool isPaused)
    {
        lock (_gate)
        {
            _isPaused = isPaused;
        }

        _changed.Raise();
    }

    /// <summary>Takes no more. The reader still gets what is buffered, and then the end or the failure.</summary>
    public void Complete(Exception? failure = null)
    {
        lock (_gate)
        {
            if (_isComplete)
            {
                return;
            }

            (_isComplete, _failure) = (true, failure);
            foreach (var entry in failure is null ? [] : _entries)
            {
                entry.Read?.TrySetResult(false);
            }
        }

        _changed.Raise();
        OnComplete?.Invoke();
    }

    /// <summary>Takes no more, and lets go of what is buffered, because the reader has gone.</summary>
    public void Abandon(Exception? failure = null)
    {
        Complete(failure);
        lock (_gate)
        {
            while (_entries.TryDequeue(out var entry))
            {
                entry.Read?.TrySetResult(false);
            }
        }
    }

    /// <summary>For one reader at a time.</summary>
    public async IAsyncEnumerator<T> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        using var cancelling = cancellationToken.UnsafeRegister(static changed => ((Signal)changed!).Raise(), _changed);
        while (true)
        {
            cancellationToken.ThrowIfCancellationRequested();
            switch (TryTake(out var entry))
            {
                case true when !entry.IsFlush:
                    yield return entry.Item!;
                    break;
                case false:
                    await _changed.WaitAsync();
                    break;
                case null when _failure is not null:
                    throw _failure;
                case null:
                    yield break;
            }
        }
    }

    /// <summary>True with an entry, false if there is none yet, and null if there will be no more.</summary>
    private bool? TryTake(out Entry entry)
    {
        lock (_gate)
        {
            entry = default;
            if ((_isPaused && _flushes == 0 && !_isComplete) || !_entries.TryDequeue(out entry))
            {
                return _isComplete ? null : false;
            }

            _flushes -= entry.IsFlush ? 1 : 0;

            // A push that has been told of the failure is not sent after all.
            return entry.Read?.TrySetResult(true) is false ? null : true;
        }
    }

    private Task<bool> EnqueueAsync(T? item, bool isFlush)
    {
        lock (_gate)
        {
            if (_isComplete)
            {
                return Task.FromResult(false);
            }

            if (_entries.Count < 2L * capacity)
            {
                var read = isFlush || IsFull
                    ? new TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously)
                    : null;
                _entries.Enqueue(new(item, isFlush, read));
                _flushes += isFlush ? 1 : 0;
                _changed.Raise();
                return read?.Task ?? Task.FromResult(true);
            }
        }

        Metrics.Drop(OverflowPolicy.Disconnect);
        Complete(new BufferOverflowException(capacity));
        return Task.FromResult(false);
    }

    private readonly record struct Entry(T? Item, bool IsFlush, TaskCompletionSource<bool>? Read);
}
