namespace H3.Fx;

/// <summary>A recipe for a streamed body. Nothing runs until it is opened, and each response opens it anew.</summary>
internal abstract class ItemSource
{
    /// <summary>Whether reading it runs users' code, which may block its thread.</summary>
    public virtual bool MayBlock => true;

    /// <summary>Whether it is made of another stream's bytes, which has the heartbeats and ends at shutdown.</summary>
    public virtual bool IsMappedBytes => false;

    /// <summary>What is known of it that decides how it ends at shutdown.</summary>
    public virtual SourceTraits Traits => SourceTraits.None;

    /// <summary>Whether an event stream's headers wait for its first item.</summary>
    public virtual bool HoldsHead => false;

    /// <summary>The stream that it is made of, if a handler has opened that already.</summary>
    public virtual OpenStreamSource? Opened => null;

    /// <summary>The items as a sequence, for <see cref="Result.Iterable.Source"/>.</summary>
    public virtual object Sequence => this;

    /// <summary>What the items of a sequence count as, for a map. See <c>ItemTypes</c>.</summary>
    public virtual Type? ItemType => null;

    public abstract ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken);

    /// <summary>The same body with other items, or null if its own are not a <typeparamref name="T"/>.</summary>
    public virtual ItemSource? Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) => null;

    /// <summary>The data of its events as one JSON array, if they are still values.</summary>
    public virtual ItemSource AsJsonArray(Exchange exchange) => throw new NotSupportedException();
}

[Flags]
internal enum SourceTraits
{
    None = 0,

    /// <summary>It has an end that its client waits for: a run, or a stream with WithEnd or HoldHeaders.</summary>
    Answer = 1,

    /// <summary>It is a topic, which has no end, and which its clients resume.</summary>
    Topic = 2,

    /// <summary>Its items go through a map, which may give it an end.</summary>
    Mapped = 4,

    /// <summary>It is a run that other nodes can serve too.</summary>
    Shared = 8,

    /// <summary>It is made of an event stream's bytes, whatever it is sent as.</summary>
    OfEvents = 16,

    /// <summary>It is a run, which its clients resume.</summary>
    Run = 32,
}

/// <summary>An enumerator that turns its items into bytes, so that the interpreter need not know their type.</summary>
internal abstract class ItemReader : IAsyncDisposable
{
    /// <summary>The body's length, if the source knows it.</summary>
    public virtual long? Length => null;

    /// <summary>Whether the current event is a topic's own notice, and no message that is named like one.</summary>
    public virtual bool IsNotice => false;

    public abstract ValueTask<bool> MoveNextAsync();

    public abstract void WriteCurrent(ItemOutput output);

    /// <summary>Writes what closes a whole body. It is called after a clean disposal.</summary>
    public virtual void WriteEnd(ItemOutput output) { }

    public abstract ValueTask DisposeAsync();
}
