using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Chunks = System.Collections.Generic.IAsyncEnumerable<System.ReadOnlyMemory<byte>>;

namespace H3.Fx;

/// <summary>What a function makes of another body's bytes.</summary>
internal sealed class MappedBytes(Result original, ItemSource body, Func<Chunks, Chunks> map) : ItemSource
{
    public override bool IsMappedBytes => true;

    public override SourceTraits Traits =>
        body.Traits | (Pump.IsEventStreamType(original) ? SourceTraits.OfEvents : SourceTraits.None);

    public override bool HoldsHead => body.HoldsHead;

    public override object Sequence => ChunksAsync();

    public override Type? ItemType => original is Result.Iterable ? body.ItemType : null;

    public override OpenStreamSource? Opened => body.Opened;

    public override async ValueTask<ItemReader> OpenAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var input = new Input(original, body, exchange, cancellationToken);
        try
        {
            await input.BeginAsync();
            return new Reader(input, map(input).GetAsyncEnumerator(cancellationToken));
        }
        catch
        {
            await input.DisposeAsync();
            throw;
        }
    }

    // A filter that did nothing would let through all that it is there to hide. Making a map runs none of it.
    public override ItemSource? Map<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> items) =>
        original is not (Result.Iterable or Result.EventStream) || body.Map(items) is null ? null
        : throw RenderedBody.Refusal($"This sequence of {typeof(T)}");

    private async IAsyncEnumerable<ReadOnlyMemory<byte>> ChunksAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        var exchange = AmbientRequest.Current ?? throw new InvalidOperationException("Outside a request, use Render.");
        await foreach (var chunk in map(original.Render(new(exchange))).WithCancellation(cancellationToken))
        {
            yield return chunk;
        }
    }

    /// <summary>The original bytes. However the map treats them, they are disposed with the response.</summary>
    [SuppressMessage("Design", "CA1001", Justification = "The token source dies with the response's own.")]
    private sealed class Input(Result original, ItemSource body, Exchange exchange, CancellationToken gone) : Chunks
    {
        private readonly CancellationTokenSource _unwanted = CancellationTokenSource.CreateLinkedTokenSource(gone);
        private Rendering? _batches;
        private int _isOpened;

        // An event stream's headers promise that its subscriber is attached, whenever the map may begin to read.
        public ValueTask BeginAsync() => Pump.IsEventStreamType(original) ? Open().BeginAsync() : default;

        public async IAsyncEnumerator<ReadOnlyMemory<byte>> GetAsyncEnumerator(
            CancellationToken cancellationToken = default)
        {
            if (Interlocked.Exchange(ref _isOpened, 1) == 1)
            {
                throw new InvalidOperationException("A map can enumerate a body's bytes only once.");
            }

            if (_batches is null && Bodies.Begin(original, exchange, ref body) is { } bytes)
            {
                yield return bytes;
                yield break;
            }

            using var cancelling = cancellationToken.Register(_unwanted.Cancel);
            await using var batches = Open();
            while (await batches.MoveNextAsync())
            {
                yield return batches.Current;
            }
        }

        public ValueTask DisposeAsync() => _batches?.DisposeAsync() ?? default;

        private Rendering Open() => _batches ??= new(original, body, exchange, _unwanted.Token);
    }

    private sealed class Reader(Input input, IAsyncEnumerator<ReadOnlyMemory<byte>> chunks) : ItemReader
    {
        public override ValueTask<bool> MoveNextAsync() => chunks.MoveNextAsync();

        public override void WriteCurrent(ItemOutput output) => output.WriteWhole(chunks.Current);

        public override async ValueTask DisposeAsync()
        {
            try
            {
                await chunks.DisposeAsync();
            }
            finally
            {
                await input.DisposeAsync();
            }
        }
    }
}
