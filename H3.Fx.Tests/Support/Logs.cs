using System.Collections.Concurrent;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Tests.Support;

internal sealed record LogEntry(LogLevel Level, string Message, Exception? Exception);

/// <summary>Collects a host's warnings and errors in place of the console.</summary>
internal sealed class Logs(LogLevel least = LogLevel.Warning) : ILoggerProvider, ILogger
{
    public ConcurrentQueue<LogEntry> Entries { get; } = new();

    /// <summary>What a host logs for stores and runs. Every host in the process is told, also by other tests.</summary>
    public ConcurrentQueue<LogEntry> ProcessWide { get; } = new();

    public IReadOnlyList<LogEntry> Errors => [.. Entries.Where(entry => entry.Level >= LogLevel.Error)];

    public static void Silence(WebApplicationBuilder builder) => builder.Logging.ClearProviders();

    public void Capture(WebApplicationBuilder builder) => builder.Logging.ClearProviders().AddProvider(this);

    public static bool IsProcessWide(EventId id) => id.Name is "StoreTrouble" or "RunLost" or "PresenceUnreadable";

    public ILogger CreateLogger(string categoryName) => new HostLogger(this);

    public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= least;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception,
        Func<TState, Exception?, string> formatter)
    {
        if (IsEnabled(logLevel))
        {
            Entries.Enqueue(new(logLevel, formatter(state, exception), exception));
        }
    }

    public void Dispose() { }

    private sealed class HostLogger(Logs logs) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => logs.IsEnabled(logLevel);

        public void Log<TState>(
            LogLevel logLevel, EventId eventId, TState state, Exception? exception,
            Func<TState, Exception?, string> formatter)
        {
            if (IsEnabled(logLevel))
            {
                (IsProcessWide(eventId) ? logs.ProcessWide : logs.Entries)
                    .Enqueue(new(logLevel, formatter(state, exception), exception));
            }
        }
    }
}
