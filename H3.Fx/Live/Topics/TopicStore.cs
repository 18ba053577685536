using System.Data.Common;
using Microsoft.Extensions.Logging;

namespace H3.Fx;

/// <summary>
/// A log of messages that several nodes share. H3.Fx.Redis and H3.Fx.Postgres each provide one. To write another,
/// derive from this class, and check it with the testing kit's <c>TopicStoreLaws</c>.
/// </summary>
/// <remarks>
/// Its calls take no token: a read serves all of a node's subscribers, and a write goes on although its caller has
/// left. Bound each with a timeout of the store's own.
/// </remarks>
public abstract class TopicStore
{
    /// <summary>How often a node reads although nothing woke it, in case a wake-up was lost.</summary>
    public virtual TimeSpan CatchUpInterval => TimeSpan.FromSeconds(5);

    /// <summary>
    /// Whether it overrides <see cref="DeleteAsync"/> and the three members for sets. Runs need them to be listed,
    /// deleted and taken over, and for their OnEnd.
    /// </summary>
    public virtual bool CanManageRuns => false;

    /// <summary>Where its warnings go. By default, to the log of each app that runs in this process.</summary>
    public ILogger? Logger { get; init; }

    /// <summary>Gives a message the topic's next number, stores it and wakes every watcher.</summary>
    /// <exception cref="TopicUnavailableException">The store cannot be reached.</exception>
    public abstract Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options);

    /// <summary>
    /// The stored messages after a position, oldest first and perhaps not all of them. With no position, or one of
    /// another epoch, they start with the last <see cref="TopicOptions.Replay"/>. Reading keeps the topic alive.
    /// </summary>
    /// <exception cref="TopicUnavailableException">The store cannot be reached.</exception>
    public abstract Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options);

    /// <summary>
    /// Stores a message at exactly one position, if that is the topic's next, and wakes every watcher. Number one
    /// begins a topic that has no messages, with that epoch. Runs are written so, and none of it may be trimmed.
    /// </summary>
    /// <param name="key">The topic.</param>
    /// <param name="position">Where the message belongs.</param>
    /// <param name="message">The message.</param>
    /// <param name="lifetime">How long the whole topic is kept from now. It may be infinite.</param>
    /// <exception cref="TopicUnavailableException">The store cannot be reached. It may have the message.</exception>
    public abstract Task<bool> TryAppendAsync(
        TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime);

    /// <summary>
    /// The stored messages after a number, perhaps not all of them, or with no number the last one. Null if the topic
    /// has none. It neither makes a topic nor keeps one alive.
    /// </summary>
    /// <exception cref="TopicUnavailableException">The store cannot be reached.</exception>
    public abstract Task<TopicPage?> PeekAsync(TopicKey key, long? after);

    /// <summary>
    /// Calls back when the topic may have news, until disposed. It never throws, even while the store is down.
    /// </summary>
    public abstract IDisposable Watch(TopicKey key, Action wake);

    /// <summary>
    /// Has a message appended if and only if a transaction on the store's database commits, even if this process then
    /// dies. It takes no lock that another such transaction would wait for.
    /// </summary>
    /// <exception cref="NotSupportedException">The store is in no such database.</exception>
    public virtual Task AppendOnCommitAsync(
        TopicKey key, TopicMessage message, TopicOptions options, DbTransaction transaction,
        CancellationToken cancellationToken) =>
        throw new NotSupportedException($"{GetType().Name} cannot publish in a transaction.");

    /// <summary>Erases a topic, if it has that epoch, and wakes every watcher.</summary>
    /// <exception cref="TopicUnavailableException">The store cannot be reached.</exception>
    public virtual Task DeleteAsync(TopicKey key, string epoch) => throw Unsupported();

    /// <summary>Adds any text to a set, where it stays until it is removed. No topic has a set's key.</summary>
    /// <exception cref="TopicUnavailableException">The store cannot be reached.</exception>
    public virtual Task AddToSetAsync(TopicKey key, string member) => throw Unsupported();

    /// <summary>Removes a member from a set, if it is there.</summary>
    /// <exception cref="TopicUnavailableException">The store cannot be reached.</exception>
    public virtual Task RemoveFromSetAsync(TopicKey key, string member) => throw Unsupported();

    /// <summary>A set's members that begin with exactly that text, in any order.</summary>
    /// <exception cref="TopicUnavailableException">The store cannot be reached.</exception>
    public virtual Task<IReadOnlyCollection<string>> ReadSetAsync(TopicKey key, string prefix) => throw Unsupported();

    /// <summary>Logs trouble that no request would show. Call it once for each cause, not for each attempt.</summary>
    protected void Warn(string trouble, Exception? cause = null) =>
        ProcessLog.Write(Logger, logger => logger.StoreTrouble(trouble, cause));

    private NotSupportedException Unsupported() => new($"{GetType().Name} cannot manage runs.");
}

/// <summary>A topic's identity in a store.</summary>
/// <param name="Family">The <see cref="TopicOptions.Name"/>.</param>
/// <param name="Name">The name within it, which may be any text; empty for a lone topic.</param>
public readonly record struct TopicKey(string Family, string Name);

/// <summary>A run of consecutive messages.</summary>
/// <param name="Head">The position of the topic's latest message.</param>
/// <param name="First">The number of the first message here; one past the head if there is none.</param>
/// <param name="Messages">The messages.</param>
public sealed record TopicPage(TopicPosition Head, long First, IReadOnlyList<TopicMessage> Messages)
{
    /// <summary>The first position of each <see cref="TopicPosition.Branch"/> of the topic, oldest first.</summary>
    public IReadOnlyList<TopicPosition> Branches { get; init; } = [];
}
