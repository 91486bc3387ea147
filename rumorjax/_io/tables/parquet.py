"""A Parquet file as a table, by way of the frame that it holds."""

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from ..._support.errors import InputError
from ..._support.limits import Limits
from ..bytes.text import shown
from .names import named_ends
from .sheets import frame_table
from .table import Table

# What a number takes in memory, however tightly the file packs it.
_BYTES_IN_A_CELL = 8


def parquet_table(data: bytes, limits: Limits) -> Table:
    try:
        frame = _columns(data, limits).to_pandas()
    except InputError:
        raise
    except Exception as error:  # pyarrow and pandas pass on whatever bad metadata leads to
        cause = str(error).partition("\n")[0]
        raise InputError(f"the Parquet file is truncated or damaged ({cause})") from None
    if frame.empty:
        raise InputError("the Parquet file is empty")
    return frame_table(frame, limits, "the Parquet file")


def _columns(data: bytes, limits: Limits) -> pa.Table:
    """Those of single values, with the fields of records named like user.id. Repeated text stays
    a dictionary until its full size is known."""
    file = parquet.ParquetFile(pa.BufferReader(data))
    limits.check("columns", file.metadata.num_columns, "the number of columns")
    groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
    chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
    size = sum(max(c.total_uncompressed_size, _BYTES_IN_A_CELL * c.num_values) for c in chunks)
    limits.check("decompressed_bytes", size, "the decompressed size")
    leaves = [file.schema.column(at) for at in range(file.metadata.num_columns)]
    flat = [leaf.path for leaf in leaves if not leaf.max_repetition_level]
    nested = [leaf.path.partition(".")[0] for leaf in leaves if leaf.max_repetition_level]
    is_end_nested = named_ends(file.schema_arrow.names) and not named_ends(flat)
    if nested and (len(flat) < 2 or is_end_nested):
        raise InputError(
            f"column {shown(nested[0])} holds lists: load the file with "
            "pandas.read_parquet, give each value its own row with explode, and pass the frame"
        )
    coded = {c.path_in_schema for c in chunks if c.has_dictionary_page} & set(flat)
    file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=sorted(coded))
    batches, size = [], 0
    for batch in file.iter_batches(columns=flat):
        batch.validate(full=True)
        part = pa.Table.from_batches([batch])
        while any(map(pa.types.is_struct, part.schema.types)):
            part = part.flatten()
        size += sum(_full_size(chunk) for column in part.columns for chunk in column.chunks)
        limits.check("decompressed_bytes", size, "the size of the cells so far")
        batches.append(part)
    if not batches:
        raise InputError("the Parquet file is empty")
    return pa.concat_tables(batches).replace_schema_metadata(file.schema_arrow.metadata)


def _full_size(cells: pa.Array) -> int:
    if not pa.types.is_dictionary(cells.type) or pa.types.is_primitive(cells.type.value_type):
        return int(cells.nbytes)
    return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)
