using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx.Testing;

/// <summary>The server's side of a response in memory. The first flush sends the head.</summary>
internal sealed class MemoryResponse(MemoryPipe download) : PipeWriter, IHttpResponseFeature, IHttpResponseBodyFeature
{
    private readonly TaskCompletionSource<bool> _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Stack<Func<Task>> _onStarting = new();
    private readonly Stack<Func<Task>> _onCompleted = new();
    private bool _isEnded;

    public int StatusCode { get; set; } = StatusCodes.Status200OK;

    public string? ReasonPhrase { get; set; }

    public IHeaderDictionary Headers { get; set; } = new HeaderDictionary();

    public bool HasStarted { get; private set; }

    /// <summary>Gives true when the head is sent, or false if the connection is dropped first.</summary>
    public Task<bool> Started => _started.Task;

    public long BytesWritten { get; private set; }

    /// <summary>Whether anything wrote to the response after the request had ended.</summary>
    public bool WasUsedAfterEnd { get; private set; }

    /// <summary>Wraps each flush, to observe it or make it fail.</summary>
    public Func<Func<ValueTask<FlushResult>>, ValueTask<FlushResult>>? AroundFlush { get; set; }

    public Stream Stream => field ??= AsStream(leaveOpen: true);

    public PipeWriter Writer => this;

    public override bool CanGetUnflushedBytes => true;

    public override long UnflushedBytes => download.UnflushedBytes;

    Stream IHttpResponseFeature.Body
    {
        get => Stream;
        set => throw new NotSupportedException();
    }

    public override Memory<byte> GetMemory(int sizeHint = 0) => Live().GetMemory(sizeHint);

    public override Span<byte> GetSpan(int sizeHint = 0) => Live().GetSpan(sizeHint);

    public override void Advance(int bytes)
    {
        Live().Advance(bytes);
        BytesWritten += bytes;
    }

    public override async ValueTask<FlushResult> FlushAsync(CancellationToken cancellationToken = default)
    {
        await StartAsync(cancellationToken);
        _started.TrySetResult(true);
        return await (AroundFlush?.Invoke(() => Live().FlushAsync(cancellationToken))
            ?? Live().FlushAsync(cancellationToken));
    }

    public override void CancelPendingFlush() => download.CancelPendingFlush();

    public override void Complete(Exception? exception = null) => download.Complete(exception);

    public async Task StartAsync(CancellationToken cancellationToken = default)
    {
        while (_onStarting.TryPop(out var callback))
        {
            await callback();
        }

        HasStarted = true;
        (Headers as HeaderDictionary)?.IsReadOnly = true;
    }

    public void OnStarting(Func<object, Task> callback, object state) => _onStarting.Push(() => callback(state));

    public void OnCompleted(Func<object, Task> callback, object state) => _onCompleted.Push(() => callback(state));

    public void DisableBuffering() { }

    public Task SendFileAsync(string path, long offset, long? count, CancellationToken cancellationToken = default) =>
        SendFileFallback.SendFileAsync(Stream, path, offset, count, cancellationToken);

    async Task IHttpResponseBodyFeature.CompleteAsync()
    {
        // Not by flushing, which a test can make fail.
        await StartAsync();
        _started.TrySetResult(true);
        Complete();
    }

    public void FailToStart() => _started.TrySetResult(false);

    public async Task EndAsync(Exception? failure, bool isHead)
    {
        if (failure is not null && !HasStarted)
        {
            (StatusCode, Headers, failure) = (StatusCodes.Status500InternalServerError, new HeaderDictionary(), null);
            _onStarting.Clear();
        }

        await StartAsync();
        _isEnded = true;

        // A client judges a body with a declared length by that length alone.
        var isWhole = isHead || Headers.ContentLength is not { } length ? failure is null : BytesWritten == length;
        download.Complete(isWhole ? null : new IOException());
        _started.TrySetResult(true);
        while (_onCompleted.TryPop(out var callback))
        {
            await callback();
        }
    }

    private MemoryPipe Live()
    {
        WasUsedAfterEnd |= _isEnded;
        return _isEnded ? throw new ObjectDisposedException(nameof(HttpResponse)) : download;
    }
}
