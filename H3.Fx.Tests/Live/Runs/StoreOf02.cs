namespace H3.Fx.Tests.Live;

/// <summary>A store with only the members that 0.2 had.</summary>
internal sealed class StoreOf02(TopicStore store) : TopicStore
{
    /// <summary>Whether each write of a run is made and then reported as failed.</summary>
    public bool LosesReplies { get; init; }

    public override async Task<bool> TryAppendAsync(
        TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime) =>
        await store.TryAppendAsync(key, position, message, lifetime)
        && (LosesReplies ? throw new TopicUnavailableException("No answer.") : true);

    public override Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options) =>
        store.AppendAsync(key, message, options);

    public override Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options) =>
        store.ReadAsync(key, after, options);

    public override Task<TopicPage?> PeekAsync(TopicKey key, long? after) => store.PeekAsync(key, after);

    public override IDisposable Watch(TopicKey key, Action wake) => store.Watch(key, wake);
}
