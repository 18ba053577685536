using System.Data.Common;

namespace H3.Fx;

/// <summary>Publishing as a part of a database's transaction.</summary>
public static class TopicTransactions
{
    /// <summary>
    /// Publishes a value if and only if a transaction commits. It gets its id only then. The topic's store must be in
    /// the transaction's database, as that of H3.Fx.Postgres can be.
    /// </summary>
    /// <param name="topic">The topic.</param>
    /// <param name="value">The message.</param>
    /// <param name="transaction">An open transaction. With EF Core, it is <c>GetDbTransaction()</c>.</param>
    /// <param name="eventName">The name of its server-sent event, or null for "message".</param>
    /// <param name="cancellationToken">Cancels the command.</param>
    /// <exception cref="HttpException">The message is too large (413).</exception>
    /// <exception cref="NotSupportedException">The topic has no such store.</exception>
    public static Task PublishAsync<T>(
        this Topic<T> topic, T value, DbTransaction transaction, string? eventName = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(topic);
        ArgumentNullException.ThrowIfNull(transaction);
        return topic.PublishWithinAsync(transaction, value, eventName, cancellationToken);
    }
}
