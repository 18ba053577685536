using System.Collections.Concurrent;
using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Testing;

/// <summary>Collects what one request logs and measures.</summary>
internal sealed class Telemetry : ILogger
{
    private long _responses;
    private long _openStreams;

    public ConcurrentQueue<string> Errors { get; } = new();

    public ConcurrentQueue<string> Endings { get; } = new();

    public bool WasSourceAbandoned { get; private set; }

    public bool WasTimeoutLogged { get; private set; }

    public long Responses => _responses;

    public long OpenStreams => _openStreams;

    public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => true;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception,
        Func<TState, Exception?, string> formatter)
    {
        WasSourceAbandoned |= eventId.Name == nameof(Fx.Log.SourceAbandoned);
        WasTimeoutLogged |= exception is TimeoutException;
        if (logLevel >= LogLevel.Error)
        {
            RecordError(exception ?? new InvalidOperationException(formatter(state, exception)));
        }
        else if (eventId.Name == nameof(Fx.Log.Ended))
        {
            Endings.Enqueue(formatter(state, exception));
        }
    }

    public void RecordError(Exception exception) =>
        Errors.Enqueue($"{exception.GetBaseException().GetType().Name}: {exception.GetBaseException().Message}");

    public MeterListener Listen(Meter meter)
    {
        var listener = new MeterListener
        {
            InstrumentPublished = (instrument, self) =>
            {
                if (instrument.Meter == meter)
                {
                    self.EnableMeasurementEvents(instrument);
                }
            },
        };
        listener.SetMeasurementEventCallback<long>((instrument, value, _, _) =>
            Interlocked.Add(ref instrument is Counter<long> ? ref _responses : ref _openStreams, value));
        listener.Start();
        return listener;
    }
}
